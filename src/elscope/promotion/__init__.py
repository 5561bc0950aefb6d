"""Changes of champion: the contest, finishing a winner, and the export to models/."""
