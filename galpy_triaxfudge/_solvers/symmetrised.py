"""The symmetric part of a potential, as a galpy potential."""

from galpy.potential import Potential

from .._gravity.asymmetric import symmetric_part
from .._gravity.sampler import Sampler, quiet
from .._gravity.suitability import wide_shells
from .._gravity.survey import survey_potential
from .._sources.components import components_of, private_copy, terms_of
from .._sources.gala import with_gala_converted
from .._sources.inputs import Potentials
from .._sources.sampled import SampledPotential
from .units import shared_scales

LEAST_RADIUS = 10.0  # times the radius at which the potential rises clear of its rounding


class SymmetrisedPotential(SampledPotential):
    """What `symmetrised` returns."""

    asymmetry: float


def symmetrised(pot: Potentials, axisymmetric: bool = False) -> Potential:
    """Return the symmetric part of a potential at t = 0, which the plain fudge accepts.

    Parameters
    ----------
    pot : Potential, or a sum or list of them
        It may rotate, or have parts that are tilted against each other.
    axisymmetric : bool, optional
        If True, average over azimuth and the sign of z, which suits a bar or spiral arms. If
        False, average over the reflections in the three planes that are nearest to mirrors.

    Returns
    -------
    Potential
        A static galpy potential, with no C code. Its ``asymmetry`` is the rms of what was
        removed, on the worst sphere, over the squared circular speed there.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> smooth = tf.symmetrised(tf.models.barred_milky_way(), axisymmetric=True)
    >>> print(smooth.isNonAxi, f"{smooth.asymmetry:.1f}")
    False 0.2
    """
    pot = with_gala_converted(private_copy(pot), None, None)
    sampler = Sampler(components_of(pot))
    with quiet():
        survey = survey_potential(sampler)
        shells = wide_shells(sampler, survey)
        part = symmetric_part(sampler.components, shells, axisymmetric=bool(axisymmetric))
        asymmetry = part.asymmetry(shells)

    least_radius = LEAST_RADIUS * survey.clear_from
    found = SymmetrisedPotential(Sampler([part]), least_radius, *shared_scales(terms_of(pot)))
    found.asymmetry = asymmetry
    found.isNonAxi = not axisymmetric
    return found
