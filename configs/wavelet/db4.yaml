name: db4
