"""Text for the cells of a CSV file."""


def inert(text: str) -> str:
    """Keep a spreadsheet from running a file's name as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
