"""Speed and memory as ratios measured side by side in one run, and the studies that tests share with them."""
