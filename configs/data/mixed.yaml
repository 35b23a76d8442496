name: mixed
databases: [cinc2017, mitdb, afdb, nsrdb]  # every class of these
normal_from: []  # only the normal rhythm of these
af_from: []  # only the AF of these
control_from: []  # only the normal rhythm of these, in the place of AF: how well are two devices told apart?
settings: {}  # by database, as in +data.settings.folder.path=my_records
