"""The families of speech models, and the registry that maps a name or a folder to one."""
