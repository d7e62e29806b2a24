"""This module knows what the words of a column's name mean, in the common languages of meter exports."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Literal, NamedTuple

Role = Literal["demand", "solar", "import", "export", "net", "charge", "discharge", "other"]


@lru_cache(maxsize=2**15)
def fold(text: str) -> str:
    """Reduce a name to lower-case words without accents or punctuation."""
    text = unicodedata.normalize("NFKD", re.sub("->|→", " to ", text[:600]))
    text = unicodedata.normalize("NFC", "".join(c for c in text if not unicodedata.combining(c)))
    text = re.sub(r"(?:(?<=[a-z][a-jl-z])|(?<=Wh))(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"[(\[](?:[dh]?l|kg)[)\]]", " litres ", text)
    # IEC 62056 names: A+ and 1.8.x are import, A- and 2.8.x export, and x above 0 is a tariff.
    text = re.sub(r"(?<![\d.])([17])\.(\d)\.(\d+\.\d+\.\d)\.255\b", r"\1-\2:\3", text)
    text = re.sub(r"(?<![\d.])(?:[4-9]-\d\d?:\d+\.\d+|0-\d:24\.\d)\.\d\b", r"gas or heat", text)
    for sign, code, word in ((r"\+", 1, "import"), ("-", 2, "export")):
        text = re.sub(rf"\b[ap]{sign}(?!\w)|(?<!\w){sign}[ap]\b", f" {word} ", text)
        text = re.sub(rf"(?<![\d.]){code}\.(?:4|5|7|8|9|29)\.0\b", f" {word} ", text)
        text = re.sub(rf"(?<![\d.]){code}\.8\.([1-9])\b", rf" {word} t\1 ", text)
    text = re.sub(r"(?<![\d.])(?:[3-9]|10)\.(?:[5789]|29)\.\d\b(?!\.)", r" reactive \g<0> ", text)
    text = re.sub(r"(?<![\d.])[12]\.6\.\d\b(?!\.)", r" maximum \g<0> ", text)
    return " ".join(re.findall(r"[^\W_]+|[$€£¥%°]", text))


def name_key(name: str) -> str:
    return fold(name).replace(" ", "")


def same_name(first: str, second: str) -> bool:
    return name_key(first) == name_key(second)


def matching(name: str, names: Sequence[str], descriptions: Sequence[str] = ()) -> list[int]:
    """Return the positions of the names that are this one, or else of those that hold its words."""
    exact = [place for place, own in enumerate(names) if own == name]
    exact = exact or [place for place, own in enumerate(names) if same_name(own, name)]
    texts = (f" {fold(own)}  {more} " for own, more in zip_longest(names, descriptions, fillvalue=""))
    return exact or [place for place, text in enumerate(texts) if f" {fold(name)} " in text]


def _words(whole: str, parts: str = "") -> re.Pattern[str]:
    """Match any of `whole` as a word, or any of `parts` inside one; `_` stands for an optional space."""
    choices = [rf"(?<![^\W\d])(?:{'|'.join(whole.split())})(?![^\W\d])"]
    if parts:
        choices.append(rf"(?:{'|'.join(parts.split())})")
    return re.compile("|".join(choices).replace("_", " ?"))


VOLUME = _words(r"d?m_3 [ns]m3 smc ft_3 cubic therms? [cm]cf hcf lit(?:er|re)s? [chk]?gal gallons?", r"kubik")
_COMMODITY = _words(
    r"(?:gass?|gazu?|plynu?|kaasun?|газа?|water|eau|agua|acqua|vatten|vann|vand|vesi|veden|wod[ay]|vod[ay])"
    r"(?:(?:verbr|forbr|zahl|meter|bezug|usage|use|cons|kulutus)\w*)?"
    r" (?:warme|warmte|varme)(?!_p[uo]mp)(?:(?:verbr|forbr|zahl|menge)\w*)? heat_(?:energy|meter|usage|consumption)"
    r" district_heat(?:ing)? thermal_energy chaleur propane lpg (?:heating|fuel)_oil [gm]j k?btu mmbtu pce mprn",
    r"erdgas aardgas maakaasu wasser (?:fern|nah)warme fj(?:ern|arr)varme kaukolam heiz(?:energie|ol) stadsverwarming"
    r" ガス 燃气 calorific brennwert zustandszahl",
)
ELECTRIC = _words(r"elec elek luz el", r"[ek]lectri elektri elettri strom stroom")
_OTHER_QUANTITY = _words(
    r"costs? charges prices? prix preis prijs precio pris coste costo cout montant importe"
    r" eur euros? usd gbp aud chf sek nok dkk pence cents? [$€£¥%°] co2 carbon volts? amps? amperes? hz pf soc"
    r" k?va k?vah k?varh? kwp max min(?=_(?:power|demand|k?w)) maximum minimum ghi dni"
    r" peak_(?:demand|power) (?:cooling|heating|dhw)_(?:load|demand)"
    r" intensity intensite tension frequency capacity factor postcode zip latitude longitude",
    r"reactiv reaktiv reattiv blind apparent schein inductiv capacitiv voltage spannung temperat humid irradia"
    r" sub_meter forecast emission kosten bedrag betrag",
)
_PER_UNIT = re.compile(  # (p/kWh), W/m2, perKwh
    r"[(\[] ?[^\W\d]{1,4} ?/ ?[km]?w[hp]? ?[)\]]|\bk?wh? ?/ ?m[2²^]|(?<![a-z])per[ _]?[km]wh", re.IGNORECASE
)
BATTERY = _words(r"powerwall accu batt?", r"batter bateri speicher akku(?!m)")
_STORE = re.compile(rf"{BATTERY.pattern}|\b(?:b?ess|storage(?! heat))\b")
_BATTERY_FLOWS = (  # in order of trust
    ("discharge", re.compile("discharg|entlad|ontlad|descarg|decharg|scaric|urladd")),
    ("charge", _words(r"carga carica", r"charg lad(?:en|ung|e|d|ing)")),
    ("discharge", _words(r"out output from aus uit")),
    ("charge", _words(r"in input into to zur naar")),
)
_STATE_OF_CHARGE = _words(r"state_of level remaining current(?!.*(?:power|\bk?w)) health cycles?", r"zustand stand")
_SELF_USE = _words(
    r"(?:self|own|direct|directly)_(?:use|used|usage) (?:used|consumed)_(?:directly|on_site|locally)"
    r" (?:solar|pv)_(?:used|consumed|consumption)",
    r"(?:self|own|direct|directly)_consum auto_cons (?:eigen|direkt|selbst)_(?:verbrauch|nutz)"
    r" (?:eigen|direct|zelf)_(?:verbruik|consum) (?:consommation|consumo)_dire[ct]t (?:consumee?|consommee?)_direct"
    r" egen_(?:forbru|anvand) autokonsum 自家消費 自发自用",
)
_NOT_AN_AMOUNT = _words(
    r"ratio share percent percentage taux tasa incl including excl excluding without (?:consumption|use)_rate$",
    r"quote anteil",
)
_PLACES = {
    "grid": r"grid|netz?|reseau|red|rete",
    "solar": r"pv|solar|solaire|zon|production|generation",
    "battery": r"batter\w*|bateria|powerwall|accu|akku|storage|speicher",
    "generator": r"genset|generator",
    "home": r"home|house|household|loads?|consum\w*|conso\w*|verbrauch\w*|verbruik\w*|haus|huis|maison|casa"
    r"|ev|car|vehicle|heat ?pump",
}
_PLACE = rf"\b({'|'.join(_PLACES.values())})\b(?: (?:energy|power))?"
_ARTICLE = r"(?:(?:the|ac|das|dem|den|het|de|l[ae]) )?"
_TO = re.compile(rf"{_PLACE} (?:to|into|zu[mr]?|ins?|an|nach|naar|vers|al?|verso) {_ARTICLE}{_PLACE}")
_FROM = re.compile(rf"{_PLACE} (?:from|aus|vo[nm]|uit|depuis|desde) {_ARTICLE}{_PLACE}")
_FLOWS: dict[Role, re.Pattern[str]] = {
    "export": _words(
        r"received to_(?:the_)?grid grid_out fed_in sold surplus ret return returned vertida vertido myynti",
        r"export feed_in feed_out inject einspeis teruglever ruckliefer eingespeist immess immission exceden inyec"
        r" injec oddan inmatning eksport 売電 上网 отдач",
    ),
    "import": _words(
        r"imports? imported importation importada delivered from_(?:the_)?grid grid_in purchased bought"
        r" grid_(?:consumption|usage|use|supply) levering geleverd osto",
        r"offtake afname bezug bezogen soutir prelev preliev pobran uttag 買電",
    ),
    "net": _words(r"net netto grid saldo"),
    "solar": _words(
        r"pv gen yield",
        r"solar solaire photovolt fotovolt generat generac geracao produ[ckzt] prodott erzeug ertrag opwek"
        r" tuotanto vyroba 発電 发电 발전 генерац выработ",
    ),
    "demand": _words(
        r"use used usage load demand demanda last mains aggregate conso"
        r" (?:home|house|household)(?=_(?:k?wh?|power|energy))",
        r"consum consom verbrauch verbruik forbru kulutus zuzycie spotreb fogyaszt tuketim 使用 消費 用电"
        r" 用電 사용 потреблен расход",
    ),
}
TIME = _words(
    r"date time timestamp datetime ts dt last_changed day utc epoch unix when period interval start end from until"
    r" dag dato tag jour data dia hora ora heure tid tijd aika czas uur hour stunde von bis",
    r"datum zeit fecha horodat time date tijdstip 日時 日付 时间 日期 時刻 дата время",
)
START = _words(r"start starting from begin beginning beginn von ab van debut inicio desde inizio fra fran od")
END = _words(
    r"end ending ends ended until to till til stop bis ende tot eind einde fin final hasta fine fim slutt? he"
    r" koniec konec loppu конец",
    r"enddat endtim endzeit (?:intervall?|period(?:en)?|zeit)end eind(?:tijd|dat) slutt?(?:tid|dat)"
    r" loppuaika 終了 结束",
)
ENDS_STATED = _words(
    r"(?:interval|period|hour|time)s?_ending (?:end_of|ende_des|fin_de)_(?:the|each|l|la)?_(?:interval|period)\w*",
    r"intervallende",
)
ZONE_STATED = _words(r"time_zone tz zeitzone tijdzone fuseau (?:times|zeiten|timestamps)_(?:are)?_in")
BOOKKEEPING = _words(r"created updated modified exported inserted published received billing")
HOUSEHOLD = _words(
    r"id ids household house home customer client site building dwelling premises? account user property"
    r" apartment flat ean nmi mpan mprn cups prm pdl pod icp esiid kunde klant haushalt cliente",
    r"(?<!gr)(?<!val)(?<!\bt)id$ zahlpunkt messlokation",
)
CUSTOMER_LINE = re.compile(r"(customer|account|household|kunde|klant|nmi|mpan|ean)\D{,12}\d[\d ]*")
PARTY = _words(r"address street supplier retailer provider company", r"adres")
METER = _words(r"meter serial device zahler compteur contador", r"zahlern meternummer")
IDENTIFIER = re.compile(f"{HOUSEHOLD.pattern}|{METER.pattern}")
DEVICE = _words(r"circuit appliance gerat apparaat appareil")
REGISTER = _words(r"register entity sensor channel direction flow measurement variable suffix statistic", r"obis")
STATUS = _words(r"status quality flag notes? comments? remarks? estimated? validation statut qualite")
NOT_A_READING = _words(
    r"rate tariff? id no nr number count row index unnamed duration length interval period minutes seconds year"
    r" month week weekday day hour minute code current temp version offset pas dst"
)
POWER = _words(r"power vermogen effekt moc teho", r"leistung puissance potencia potenza мощност 功率")
CONSUMED = _words(r"used? usage", r"consum produc generat")
ENERGY = _words(r"volume", r"energ 電力量 电量 энерг")
VALUE = _words(r"value values valeur valor valore wert waarde state reading quantity amount electricity")
QUANTITY = re.compile("|".join(pattern.pattern for pattern in (POWER, ENERGY, VALUE)))
CUMULATIVE = _words(
    r"register index counter today lifetime odometer meter_read(?:ing)?s? stand",
    r"cumul kumul acumul zae?hlerstand meterstand 積算 累计 показани",
)
PHASE = _words(r"(?:l|ph)_[123] (?:ph|f)ase_[123abc]")
PHASE_OR_PERIOD = _words(r"[pf]_[123]")  # in Spain and Italy these are the periods of a tariff
DURATION = _words(r"duration length resolution step pas duree duur duracion durata interval_(?:min|sec)\w*", r"dauer")
TOTAL = _words(r"(?:sub)?(?:totals?|totaal|totale|totalt) sum som somme suma global overall", r"gesamt summe")
TARIFF = _words(
    r"(?:t|l|f|p|ph|tariff?|tarief|tarifa|rate|phase|fase|register|zone)_\d (?:(?:super|off|on|mid|part)_)*peak"
    r" phase_[abc] shoulder day night high low normal general controlled ht nt hp hc hchp hchc dag nacht tag"
    r" dal piek normaal laag hoog jour nuit pleines? creuses? punta llano valle hochtarif niedertarif"
)
PRICE = _words(r"prices? rate tariff? cost prix prijs precio prezzo pris cena hinta eur usd gbp lmp rrp [$€£]", "preis")
TYPE = _words(r"analog digital float\d* double u?int\d* integer long real decimal numeric number string text datetime")
RATING = _words(r"capacity size rated contracted souscrite installed peak max maximum price rate")


def mentions(pattern: re.Pattern[str], *texts: str) -> bool:
    """Say whether any of the texts has a word of the pattern, whatever its case, accents and punctuation."""
    return any(pattern.search(fold(text)) for text in texts)


def names_commodity(text: str) -> bool:
    """Say whether the text speaks of gas, water, heat or a volume, and not of electricity."""
    return (mentions(_COMMODITY, text) or mentions(VOLUME, text)) and not mentions(ELECTRIC, text)


def route_of(text: str) -> str | None:
    """Return the route, such as `solar_to_grid`, of a name that gives both ends, as "self-consumption" also does."""
    words = fold(text)
    if any(pattern.search(words) for pattern in (_OTHER_QUANTITY, _COMMODITY, VOLUME, _NOT_AN_AMOUNT)):
        return None
    for pattern, order in ((_TO, 1), (_FROM, -1)):
        if found := pattern.search(words):
            source, sink = (
                next(place for place, names in _PLACES.items() if re.fullmatch(names, end))
                for end in found.groups()[::order]
            )
            if source not in ("home", sink) and sink not in ("solar", "generator"):
                return f"{source}_to_{sink}"
    if _SELF_USE.search(words) and not any(p.search(words) for p in (BATTERY, _FLOWS["import"], _FLOWS["export"])):
        return "solar_to_home"
    return None


def battery_flow(text: str) -> str | None:
    """Say whether a name is of a battery's `charge`, its `discharge`, or just the `battery`."""
    words = fold(text)
    if any(pattern.search(words) for pattern in (_OTHER_QUANTITY, _NOT_AN_AMOUNT, _STATE_OF_CHARGE)):
        return None
    is_named = bool(_STORE.search(words))
    is_bare = len(without_tariff(words).split()) == 1  # "Charged", unlike "Car charged"
    patterns = _BATTERY_FLOWS[: 4 if is_named else 2 * is_bare]
    return next((flow for flow, pattern in patterns if pattern.search(words)), "battery" if is_named else None)


def role_of(text: str) -> Role | None:
    """Say which flow a name describes: `other` for a part of one or another quantity, None if it does not say."""
    words = fold(text)
    others = (_OTHER_QUANTITY, _COMMODITY, VOLUME, BATTERY, _SELF_USE)
    if _PER_UNIT.search(text) or any(pattern.search(words) for pattern in others):
        return "other"
    if route := route_of(text):
        return "import" if route == "grid_to_home" else "export" if route.endswith("grid") else "other"
    words = re.sub(r"\blast (?=changed|updated|reported)", "", words)
    return next((role for role, pattern in _FLOWS.items() if pattern.search(words)), None)


class Unit(NamedTuple):
    name: str
    is_power: bool
    scale: float  # to kWh or kW


UNITS = {
    unit.name: unit
    for prefix, scale in (("", 1e-3), ("k", 1.0), ("M", 1e3))
    for unit in (Unit(f"{prefix}Wh", False, scale), Unit(f"{prefix}W", True, scale))
}
_UNIT = re.compile(
    r"(?:(?P<kilo>k|kilo ?|\bk |к)|(?<![^\W\d])(?P<mega>m|mega ?)?)(?:w(?:atts?)?|вт)"
    r"(?P<hours> ?(?:he?|hrs?|hours?|ч))?(?P<hourly> h)?(?![^\W\d])"
)


def unit_of(text: str) -> Unit | None:
    """Find the unit of energy or power in a name."""
    found = list(_UNIT.finditer(fold(text)))
    if not found:
        return None
    match = max(found, key=lambda match: len(match[0]))
    prefix = "k" if match["kilo"] else "M" if match["mega"] else ""
    return UNITS[f"{prefix}W{'h' if match['hours'] and not match['hourly'] else ''}"]


def is_unit(text: str) -> bool:
    """Say whether the text is a unit of energy or power and nothing else."""
    return _UNIT.fullmatch(fold(text)) is not None


_CENTS = re.compile(
    r"¢|(?<![a-z])(?:(?:euro?|€|us) ?)?(?:cents?|cts?|c€|pence|[öøo]re|rp|rappen|snt|gr(?= ?/)"
    r"|[cp](?=[ _]?(?:/|per|kwh\b|[)\]])))(?![a-z])"
)
# In capitals, and with no "per kWh" after it, such a sign may as well be a place, a time zone or a current transformer.
DOUBTFUL_CENTS = re.compile(r"(?<![A-Za-z])(?:CTS?|RP|ORE|SNT|[CP](?=[)\]]))(?![A-Za-z]|[ _)\]]*(?i:/|per|kwh))")
_THOUSANDTHS = re.compile(r"(?<![A-Za-z])(?:m(?:EUR|USD|GBP|[€$£])|[Mm]ills?|[Mm]illi[- ]?\w+)(?![A-Za-z])")
_CURRENCIES = {"€": "EUR", "euro": "EUR", "£": "GBP"}
_CURRENCY = _words(r"eur euro usd gbp aud nzd cad chf sek nok dkk pln czk huf jpy [€£]")


def price_unit(text: str, is_price: bool = True) -> str | None:
    """Return the unit of a price in a text, such as "cents per kWh". Unless `is_price`, "kWh" alone is none."""
    unit, is_in_cents = unit_of(text), _CENTS.search(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold())
    is_rate = re.search(r"(?i)(?:/|per)[ _]?[km]?w", text)
    if not (is_in_cents or (unit and (is_rate or (is_price and not unit.is_power)))):
        return None
    if unit and unit.name == "kWh" and _THOUSANDTHS.search(text):
        return "per MWh"  # which is the same number
    return f"{'cents ' if is_in_cents else ''}per {unit.name.removesuffix('h') if unit else 'kW'}h"


def currency_of(text: str) -> str | None:
    found = _CURRENCY.search(fold(text))
    return _CURRENCIES.get(found[0], found[0].upper()) if found else None


def unknown_unit(text: str) -> str | None:
    """Return a short bracketed word that means nothing here, such as "(CF)", and so may be another unit."""
    found = re.findall(r"[(\[] ?([^\W\d_]{1,4}) ?[)\]]", text)
    known = (TARIFF, TOTAL, ELECTRIC, *_FLOWS.values(), _words("avg mean raw real ac"))
    return next((word for word in found if not any(mentions(pattern, word) for pattern in known)), None)


def without_tariff(text: str) -> str:
    """Return what a name shares with those of the meter's other tariffs or phases."""
    words, tariffs = TARIFF.subn("", _UNIT.sub("", fold(text)))
    if tariffs:  # as in "Electricity 1, low tariff"
        words = re.sub(r"\d|\b(?:tariff?|rate|hours)\b", "", words)
    for pattern in (_FLOWS["demand"], ENERGY, POWER, TOTAL, CUMULATIVE):
        words = re.sub(rf"\w*(?:{pattern.pattern})\w*", "", words)
    return " ".join(words.split())


def known_words(text: str) -> int:
    """Count the kinds of meter vocabulary in a line; the right code page gives the most."""
    return sum(mentions(pattern, text) for pattern in (*_FLOWS.values(), TIME, POWER, ENERGY))
