"""Tests on θ, and the interface that every test shares."""
