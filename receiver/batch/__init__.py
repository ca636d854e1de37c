"""What commands do with whole files, and the files they write. Begin at the module that is named for the command."""
