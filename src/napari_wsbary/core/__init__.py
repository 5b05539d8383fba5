"""What every other folder shares: measures, identities, designs, notes, grids, units and steps."""
