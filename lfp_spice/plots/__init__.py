"""Figures of plain arrays. Import these modules late: matplotlib is slow to load."""
