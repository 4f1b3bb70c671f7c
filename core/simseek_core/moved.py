"""Where the classes that a release saved are now.

A saved state names each class by its module, so moving one takes a line here. Lines are never
removed while the class exists, and each names the present place.
"""

MOVED_MODULES = {
    "methods.optimum.asd": "methods.optimum.asd.method",
    "methods.optimum.asd_descent": "methods.optimum.asd.descent",
    "methods.optimum.asd_directions": "methods.optimum.asd.directions",
    "methods.optimum.asd_options": "methods.optimum.asd.options",
    "methods.optimum.auto": "methods.optimum.auto.method",
    "methods.optimum.axis_scan": "methods.optimum.auto.axis_scan",
    "methods.optimum.differences": "methods.optimum.steps.differences",
    "methods.optimum.gauss_newton": "methods.optimum.least_squares.gauss_newton",
    "methods.optimum.interpolation": "methods.optimum.local.interpolation",
    "methods.optimum.least_squares": "methods.optimum.least_squares.method",
    "methods.optimum.metric": "methods.optimum.steps.metric",
    "methods.optimum.noisy_frame": "methods.optimum.noisy.frame",
    "methods.optimum.noisy_regression": "methods.optimum.noisy.regression",
    "methods.optimum.noisy_rows": "methods.optimum.noisy.rows",
    "methods.optimum.optima": "methods.optimum.auto.optima",
    "methods.optimum.quasi_newton": "methods.optimum.local.quasi_newton",
    "methods.optimum.residual_model": "methods.optimum.least_squares.residual_model",
    "methods.optimum.simplex": "methods.optimum.simplex.method",
    "methods.optimum.simplex_moves": "methods.optimum.simplex.moves",
    "methods.optimum.smoothing": "methods.optimum.local.smoothing",
    "methods.optimum.spsa": "methods.optimum.spsa.method",
    "methods.optimum.spsa_gain": "methods.optimum.spsa.gain",
    "methods.optimum.spsa_probes": "methods.optimum.spsa.probes",
    "methods.optimum.start": "methods.optimum.auto.start",
    "methods.optimum.stencil": "methods.optimum.local.stencil",
    "methods.optimum.surveyor": "methods.optimum.least_squares.surveyor",
    "methods.optimum.trust_region": "methods.optimum.local.trust_region",
    "questions.optimum.epochs": "questions.optimum.constraints.epochs",
    "questions.optimum.finale": "questions.optimum.noise.finale",
    "questions.optimum.noise_check": "questions.optimum.noise.check",
    "questions.optimum.penalty": "questions.optimum.constraints.penalty",
    "questions.optimum.shortcut": "questions.optimum.constraints.shortcut",
    "score": "questions.optimum.score",
}
