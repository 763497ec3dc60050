"""The adaptive loop: marking, local domains, and the choice between local and global steps."""
