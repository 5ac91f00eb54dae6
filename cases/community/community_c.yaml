description: The community over a month, case C; batteries are half as large again
defaults: [_march, _self_]

batteries: {scale: 1.5}
