"""One behaviour a file. Each rates every course and speed from 0 to 100."""
