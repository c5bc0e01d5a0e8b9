"""What every long job needs: workers, memory, progress and results that survive a kill."""
