"""What each `elscope` command does. A handler imports what it needs, so that every command starts quickly."""
