"""What a policy has learned: its maps, the senses that it needs, and a formula that plays."""
