name: vitaldb
