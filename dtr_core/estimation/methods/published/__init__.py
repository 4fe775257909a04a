"""The methods of Lizotte and Tahmasebi: three samples, crossed with two rules."""
