"""Real front-ends as the host knows them: their drivers, their ports, and advice when one is silent."""
