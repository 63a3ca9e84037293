"""Results as files: the manifest, saved steps, marks of confidentiality and publishing."""
