"""Renewal theory for one unit that ages: its cycles under each policy, and its renewal function."""
