"""The result as a JSON document, and that document as tables and text."""
