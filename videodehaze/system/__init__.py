"""What the program asks of the operating system: child processes, locks, memory, and files of its own."""
