"""Maps and charts in matplotlib, and the geometry and colours that the report shares with them."""
