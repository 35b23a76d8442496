name: cinc2017
