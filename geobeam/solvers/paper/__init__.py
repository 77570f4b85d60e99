"""The paper's linearized layout model, equations (25) to (32), in Pyomo.

`equations.py` holds the one set of builders. Its users differ in what they leave free, and in
the polygons that stand for circles:

    module      left free                      beam's polygon    separation's polygon
    published   everything                     inscribed         circumscribed
    placement   beams within given stations    circumscribed     inscribed
    polishing   beams near their places        inscribed         circumscribed
    centring    centres only                   circumscribed     circumscribed

An inscribed beam and a circumscribed separation accept only layouts that obey the true rules.
The opposite pair refuses none of them, so that model's bound holds for the exact problem.
"""
