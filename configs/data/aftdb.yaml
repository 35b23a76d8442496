name: aftdb
