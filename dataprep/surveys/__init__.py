"""From hauls and sampled fish to design-based indices, compositions and catch at age."""
