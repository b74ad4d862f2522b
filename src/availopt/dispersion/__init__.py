"""What [uncertainty] does to a design: samples, their statistics, sensitivities, and designs compared."""
