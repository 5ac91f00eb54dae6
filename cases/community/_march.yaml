defaults: [_community, _self_]

time: {days: 31}
weather: pvlib:723170TYA.CSV  # stand-in: a typical March at 36° N
requests: {share: 0.38}  # the published share for the month; its timing is a stand-in
