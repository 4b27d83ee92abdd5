"""Reference priors: the figures, and the lines that they give a study. README.md has their credits."""
