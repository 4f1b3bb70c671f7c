"""Steps studies: tells each search its new results, and stores the runs that it asks for."""
