"""Adapters for other people's packages. Each file stands alone, as it runs in that package's interpreter."""
