"""Write a file or a pipe: encoders, the tracks that are carried over, and files that are whole or absent."""
