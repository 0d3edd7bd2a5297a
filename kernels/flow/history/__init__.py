"""The remembered past, and discrete delays."""
