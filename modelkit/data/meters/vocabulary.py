"""What the names of columns and the labels of rows mean, in the languages of utilities."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Role = Literal[
    "import", "export", "either", "consumption", "generation", "carrier", "net", "plain",
    "price", "cost", "identifier", "other",
]  # fmt: skip

_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "đ": "d", "ı": "i"})
_SYMBOLS = (
    (r"(?i:[km]va(?:rh?|h)?|varh)(?![a-z])|\bVAr?\b|(?<![\d.])[3-8]\.(?:8|29)\.\d", " reactive "),
    (r"(?:[kKMG][Ww][Hh]?|Wh)(?![a-z])|(?<![A-Za-z])[mgw]?wh(?![a-z])", " "),
    (r"\b\d-\d+:", " "),
    (r"(?<![\d.])1\.8\.([1-9])\b", r" aplus tariff \1 counter "),
    (r"(?<![\d.])2\.8\.([1-9])\b", r" aminus tariff \1 counter "),
    (r"(?<![\d.])1\.(?:29|[5789])\.[0-9e]\b|\b[AP] ?\+|\+[AP]\b", " aplus "),
    (r"(?<![\d.])2\.(?:29|[5789])\.[0-9e]\b|\b[AP]-(?!\w)|(?<!\w)-[AP]\b", " aminus "),
    (r"\b[QR][1-4ic]? ?[-+](?!\w)|(?<!\w)[-+][QR][ic]?\b", " reactive "),
    (r"\bAS\b|^(?i:channel |register )?B[1-9]$", " aminus "),
    (r"\bAI\b", " aplus "),
    (r"^(?i:channel |register )?(?=E[1-9]$)", " aplus "),
    (r"(?i)(?<!\d)\d+[ -]?min(?:ut\w*)?\b|\(min\)", " "),
    (r"[€$£]", " money "),
    (r"(?<=[a-z])(?=[A-Z])", " "),
)


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words without accents or units of energy: `energyIn_kWh` is `energy in`."""
    text = text.replace("_", " ")
    for pattern, word in _SYMBOLS:
        text = re.sub(pattern, word, text)
    plain = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    )


def _any(text: str) -> re.Pattern[str]:
    """Whole words. `*` stands for any letters, and `_` for a space that may be missing."""
    parts = (word.replace("*", r"\w*").replace("_", " ?") for word in text.split())
    return re.compile(rf"\b(?:{'|'.join(parts)})\b")


_ELECTRICAL = _any(
    "reactiv* reattiv* reativ* reaktiv* *blind* biern* jalov* induct* indutt* indut* capacitiv* "
    "apparent* schein* volt* spannung tension* tensao current_l? amp amps amper* frequen* "
    "power_factor pf cos_phi temp temperat* humidity co2 carbon emission* max maxim* min minim* "
    "self_consum* auto_cons* eigenverbrauch direktverbrauch batter* akku speicher soc ri re"
)
_COST = _any("cost* *kosten kostnad* cout* custo* koszt* montant* betrag bedrag spes[ae] spend*")
_PRICE = _any(
    "*price* *preis* prix prezz* precio* preco* *prijs *pris cena hinta rrp lmp lbmp pun pvpc spot"
)
_MONEY = _any("money importe importo charges? bill* tax vat fee eur usd gbp chf aud cad pence")
_IDENTIFIER = _any(
    "ids? (meter|site|node|station|device)id uuid mpan mprn ean pod pdl prm cups cpe nmi "
    "icp gsrn ppe *serial* account konto "
    "*nummer *number nr nbr no num numero code codice codigo identif* matricola zahlpunkt malo "
    "version status statut stato estado quality qualit* flag* valid* estimated? type typ tipo "
    "duration dauer length seconds latitude longitude lat lon zip postcode multiplier unnamed"
)
_CALENDAR = _any(
    "year month day hour hours minute weekday week step row n t jahr monat tag stunde period "
    "interval time date timestamp periodo hora ora heure season dst holiday"
)
_FROM_GRID = _any("from_(the_)?grid (aus_dem|vom)_netz van_(het_)?net de_(la_)?red dalla_rete")
_EXPORT = _any(
    "export* eksport* esport* *einspeis* *eingespeist* *ruckspeis* rucklieferung uberschuss* "
    "inje[ct]* inyec* immess* immission* cedut* terug* feed_in fed_in to_(the_)?grid ins_netz "
    "returned return ret received surplus* excedent* vertid* sold sell sales? vente venta vend* "
    "salg solgt sald myy* inmat* utmat* oddan* oddaj* oddaja betapl* visszatapl* pretok* "
    "aminus reverse outflow outgoing saliente out verkkoon* levert_til* "
    "отдач* экспорт* 売電* 上网*"
)
_IMPORT = _any(
    "import(s|ed|ation|acion|acao|ad[ao]|at[ao]|azione|iert|ee?)? *bezug* *bezogen* *entnahme "
    "afname afgenomen offtake prelev* prelie* soutir* delivered levering geleverd pobran* pobor "
    "odber* uttag* purchas* bought buy compra* achat* acquist* kop kob kjop osto* ostettu "
    "withdraw* vetelez* prejem aplus forward inflow incoming entrante "
    "импорт* прием* 買電*"
)
#: Import, unless the file has a plainer word for that.
_EITHER = _any("lieferung abgabe dodavka ae supply supplied")
_GENERATION = _any(
    "pv solar* photovolt* fotovolt* wind generat* generac* generaz* geracao produ[ckzt]* "
    "*erzeug* *ertrag opwek* tuotanto vyroba yield output inverter wechselrichter"
)
_CARRIER = _any("heat* *warme* warmte gas* gaz* cool* kalte water wasser steam thermal chaleur")
_CONSUMPTION = _any(
    "load* consum* conso consomm* usage used? demand* *verbrauch* *verbruik* last lastgang* "
    "lastprofil *bedarf forbru* *kulutus zuzyci* spotreb* fogyaszt* carga carico poraba potrosnja "
    "tarbimine tuketim καταναλωση потреблен* 使用量 使用電力量 用电* 사용량"
)
_NET = _any("net netto nett?a neto saldo balance bilanz grid netz")
_ROLES: tuple[tuple[re.Pattern[str], Role], ...] = (
    (_FROM_GRID, "import"),
    (_EXPORT, "export"),
    (_IMPORT, "import"),
    (_EITHER, "either"),
    (_GENERATION, "generation"),
    (_CARRIER, "carrier"),
    (_CONSUMPTION, "consumption"),
    (_NET, "net"),
)
_REGISTER = _any(
    "(tarif+[aeo]?|taryfa|rate|register|zone|strefa|fascia|band|periodo|phase|fase|tier)_[0-9a-c] "
    "[tfplreb][1-6] ht nt vt hp[hbe]? hc[hbe]? hta? (heures?_)?(pleines?|creuses?) pointe "
    "(super_)?(off|on|mid|semi|part)_peak peak shoulder day(time)? night(time)? weekend "
    "dag(tarief)? nacht(tarief|tarif|strom)? tag(tarif|strom)? jour nuit giorno notte dia noche "
    "noite natt? dzien* noc(na)? paiva* yo hochtarif niedertarif normaal(tarief)? dal(tarief)? "
    "piek hoog laag high low normal punta llano valle (fora_(de_)?)?ponta cheias? (super_)?vazio "
    "controlled general anytime economy ^[abc](?=\\stotal)"
)
_FILLER = _any(
    "energ* enerji power act active? attiva activa ativa aktiv* wirk* leistung puissance poten* "
    "electric* elec strom stroom value* wert* valeur valore? waarde wartosc volume? menge amount "
    "quantity interval read reading meter counter state sensor total* gesamt* sum summe tariff? "
    "tarief rate register grid net in de la du w column zahlerstand meterstand index stand"
)
_COUNTER = _any(
    "cumul* kumul* acumul* accumul* counter *zahlerstand* *meterstand* tellerstand stand "
    "matarstallning malerstand mittarilukema odometer lifetime today heute index meter_reading"
)
_MAYBE_COUNTER = _any(
    "total* gesamt* sum read* register state lectura lettura leitura releve odczyt stan stav "
    "zahler meter daily aplus aminus"
)
_END = _any(
    "end ending ende endtime enddate endzeit bis to until till tot fin fine fim hasta slut slutt "
    "koniec konec loppu* eind* he"
)
_START = _any(
    "start* begin* from von ab van vanaf debut inizio inicio desde fra od poczatek alku* anfang"
)
_OF_THE_FILE = _any(
    "creat* updat* modif* export* download* publi* issued generated erstellt billing invoice"
)


def role(text: str, is_energy: bool = False) -> Role:
    """What a column or a label holds. One with a unit of energy or power is no identifier."""
    plain = words(text)
    if _ELECTRICAL.search(plain):
        return "other"
    if _COST.search(plain):
        return "cost"
    if _PRICE.search(plain):
        return "price"
    if not is_energy and _MONEY.search(plain):
        return "cost"
    found = next((meaning for pattern, meaning in _ROLES if pattern.search(plain)), None)
    if is_energy:
        return found or "plain"
    if _IDENTIFIER.search(plain) or (plain and not _CALENDAR.sub("", plain).strip()):
        return "identifier"
    return found or "plain"


def register_of(text: str) -> tuple[str, str]:
    """The words that name a tariff register or a phase, and those that tell meters apart."""
    plain = words(text)
    rest = _REGISTER.sub("", plain)
    for pattern in (_FROM_GRID, _EXPORT, _IMPORT, _EITHER, _CONSUMPTION, _FILLER):
        rest = pattern.sub("", rest)
    return " ".join(found[0] for found in _REGISTER.finditer(plain)), " ".join(rest.split())


def counter_hint(text: str) -> int:
    """2 if the name says that it is a counter, 1 if counters often have it, else 0."""
    plain = words(text)
    return 2 if _COUNTER.search(plain) else int(bool(_MAYBE_COUNTER.search(plain)))


def marks_end(name: str) -> bool:
    plain = words(name)
    return bool(_END.search(plain) or re.search("ending|endtime", plain)) and not marks_start(name)


def marks_start(name: str) -> bool:
    return bool(_START.search(words(name)))


def dates_the_file(name: str) -> bool:
    """Whether a column of times tells when the data were written, not when they held."""
    return bool(_OF_THE_FILE.search(words(name)))
