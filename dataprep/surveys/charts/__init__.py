"""The figures of surveys and of fisheries' samples, from their tables."""
