"""The renderers, which turn a document into HTML, Excel or Word, and a chart into a Matplotlib figure."""
