"""The eight indicators of a `system` result. Numbers in brackets are the paper's equations."""

from collections.abc import Callable

from formulations.ranking.assessment import NOISE, Assessment, check_names
from modelkit.errors import InputError


def relocation_coefficient(site: Assessment) -> float:
    """(1) The net output of plant and stores, over the demand that intermittent output leaves."""
    plant = site.yearly(site.output - site.realised - site.flow("charge", "storage"))
    residual = site.yearly(site.demand - site.realised)
    if residual < 0:
        site.context.note("RC has no meaning where renewables exceed the year's demand; it is 0.")
        return 0.0
    return site.ratio(plant, residual, "renewable output equals demand")


def flexibility_factor(site: Assessment) -> float:
    """(2) The lowest electricity output of any step, over the highest."""
    return float(site.output.min() / site.output.max()) if site.output.max() > 0 else 0.0


def biomass_system_efficiency(site: Assessment) -> float:
    """(3) The useful output of converters per unit of biomass, transport fuel aside."""
    converters, spec = site.case.converters, site.spec
    check_names("transport", spec.transport, converters)
    check_names("biomass", spec.biomass, site.result.carrier.values)
    names = [
        n for n, c in converters.items() if c.input in spec.biomass and n not in spec.transport
    ]
    if not names:
        raise InputError("no converter takes one of the carriers in indicators.biomass.")
    carriers = {c for name in names for c in (converters[name].input, *converters[name].outputs)}
    if other := sorted(carriers & site.case.carrier_units.keys()):
        raise InputError(f"an efficiency needs energy, but {other[0]} has a unit of its own.")
    flow = site.result.converter_flow.sel(converter=names)
    made, burnt = site.yearly(flow.clip(min=0)), -site.yearly(flow.clip(max=0))
    return site.ratio(made, burnt, "no biomass is used")


def mismatch_compensation_factor(site: Assessment) -> float:
    """(4) Renewable output that is not used at once, over the demand that it does not meet."""
    surplus = site.potential - site.demand
    spare, short = site.yearly(surplus.clip(min=0)), -site.yearly(surplus.clip(max=0))
    return site.ratio(spare, short, "renewables meet the demand in every step")


def marginal_economic_efficiency(site: Assessment) -> float:
    """(5) The change in total cost, over that in the cost of owning the renewables."""
    before, after = site.result, site.stepped.result
    added = float((after.capacity_cost - before.capacity_cost).sel(component=site.renewables).sum())
    if not added > NOISE * abs(before.objective):
        raise InputError("it is undefined, as more renewables cost nothing. Give them a capex.")
    return (after.objective - before.objective) / added


def curtailment_fraction(site: Assessment) -> float:
    """(6) The share of potential renewable output that is lost."""
    potential = site.yearly(site.potential)
    return site.ratio(potential - site.yearly(site.realised), potential, "there is no output")


def marginal_primary_energy_supply(site: Assessment) -> float:
    """(7) The primary energy saved, per unit of renewable primary energy added."""
    added = site.yearly(site.stepped.potential - site.potential)
    return site.ratio(site.fuel - site.stepped.fuel, added, "the step adds no output")


def marginal_export(site: Assessment) -> float:
    """(8) The export added, per unit of primary energy saved."""
    exported = site.yearly(site.stepped.flow("sold", "grid") - site.flow("sold", "grid"))
    return site.ratio(exported, site.fuel - site.stepped.fuel, "the step saves no primary energy")


INDICATORS: dict[str, Callable[[Assessment], float]] = {
    "RC": relocation_coefficient,
    "FF": flexibility_factor,
    "BSE": biomass_system_efficiency,
    "MCF": mismatch_compensation_factor,
    "MEE": marginal_economic_efficiency,
    "CF": curtailment_fraction,
    "MPES": marginal_primary_energy_supply,
    "ME": marginal_export,
}
