name: cudb
