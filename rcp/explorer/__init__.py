"""The live page: a model behind sliders, served to this computer alone."""
