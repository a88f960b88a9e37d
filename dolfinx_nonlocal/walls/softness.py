"""How far the stiffest ties to a wall are eased, which trades a little accuracy for much speed."""

from typing import NamedTuple


class Softness(NamedTuple):
    """The limits on the stiffness of ties to a wall. Lengths are in spacings, and t is a bond's fraction.

    Attributes:
        depth: The short bonds of a row that lies on a wall would tie it to an affine fit, and so resist
            bending. Its fits are moved towards it until the tie is no stiffer than at this depth.
        askew: The least t at a wall askew to the axes, where no fit can be moved so.
        held: The least t of a held bond. Its value is still that of the true wall.
        robin: A stiffer Robin condition yields as this thickness of the material would.
        pin: The spring of a support on a point or an edge, over the bonds of one particle.
        contact: The penalty between faces that touch, over the shear modulus of a layer one spacing thick.
    """

    depth: float
    askew: float
    held: float
    robin: float
    pin: float
    contact: float


#: The softness for solves. Any stiffer, and the iterations would double.
IMPLICIT = Softness(0.15, 0.06, 0.0, 0.03, 100.0, 4.0)
#: The softness for explicit steps, which keeps the stable step near that of a body without walls.
EXPLICIT = Softness(0.25, 0.25, 0.25, 0.25, 4.0, 2.0)
