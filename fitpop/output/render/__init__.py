"""Blocks of content, and their rendering as text, Markdown, HTML, JSON and CSV."""
