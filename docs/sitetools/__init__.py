"""The manual's tools: `reference` writes its generated pages, and `extension` fits Sphinx to its Markdown."""
