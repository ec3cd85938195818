"""What any program needs: errors, settings, files, processes and progress."""
