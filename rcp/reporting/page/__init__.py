"""report.html: one file, drawn in HTML and SVG so that it reflows on a phone and prints sharply."""
