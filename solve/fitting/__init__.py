"""From sites in a genome to a balanced site and its selection."""
