"""What carts and people call things, in English, German, French, Italian, Spanish, Dutch and Scandinavian.

Entries are spelled as `cells.key_of` gives them: lower case, with no accents, spaces or punctuation.
To support a new cart or language, add its words here.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from vtml.recording import Threshold


@dataclass(frozen=True)
class Unit:
    """`factor` converts to the quantity's own unit. An `inferable` unit can be told from the size of the values."""

    label: str
    factor: float
    spellings: str
    inferable: bool = False


@dataclass(frozen=True)
class Quantity:
    """Something a column can hold. Earlier `names` win over later ones, and the first unit is vtml's own.

    In that unit, the high end of a real column lies within `typical`, and a value outside `possible` is a
    cart's code for "missing".
    """

    label: str
    names: str
    units: tuple[Unit, ...] = ()
    typical: tuple[float, float] = (0, float("inf"))
    possible: tuple[float, float] = (1e-9, float("inf"))


SECONDS = Unit("s", 1, "s sec secs second seconds sek sekunden sekunder secondes secondi seg segundos seconden", True)
MINUTES = Unit("min", 60, "min mins m minute minutes minuten minuti minutos minutter minuter")
MILLISECONDS = Unit("ms", 1e-3, "ms msec millis milliseconds")
HOURS = Unit("h", 3600, "h hr hrs hour hours std")
DAYS = Unit("days", 86400, "d day days")
MINUTE_CLOCK = Unit("m:ss", 60, "mss mmss minsec minsek minss mmssms mmssz mmss0")
HOUR_CLOCK = Unit("h:mm", 3600, "hmm hhmm hmin")
FULL_CLOCK = Unit("h:mm:ss", 1, "hmmss hhmmss hms hmmssms hhmmssms hhmmssz hmmssz hhmmsszzz hhmmsssss hhmmssfff")
PER_KG = Unit(
    "mL/kg/min", 1e-3, "mlkgmin mlminkg mlkgm mlkg mlkg1min1 mlmin1kg1 mlkgmin1 mlminkg1 mlperkgpermin mlkgmn", True
)
DEGREES = Unit("degrees", 1, "deg degree degrees")
KM_H = Unit("km/h", 1, "kmh kph kmph kmh1 kmhr kmt kmu kmperh kmperhour", True)
MPH = Unit("mph", 1.609344, "mph mih milesh milesperhour")
M_S = Unit("m/s", 3.6, "ms ms1 mps msec")
KILOGRAMS = Unit("kg", 1, "kg kgs kilo kilograms", True)

_FLOW = (
    Unit("L/min", 1, "lmin lmin1 lm lpm slpm lmn l lpermin litersmin litresmin litermin litersperminute", True),
    Unit("mL/min", 1e-3, "mlmin mlmin1 mlm mlpm mlmn ml mlpermin ccmin sccm", True),
)
_PER_MINUTE = "1min min min1 permin bpm bmin bmin1 1m 1mn"
_PRESSURE = (Unit("mmHg", 1, "mmhg torr", True), Unit("kPa", 7.50062, "kpa", True))
_SHARE = (Unit("%", 1, "% pct percent vol% perc %grd %grade", True), Unit("fractions", 100, "fraction", True))
_RATIO = (Unit("a ratio", 1, "ratio ll lminlmin", True),)

QUANTITIES: dict[str, Quantity] = {
    "time_s": Quantity(
        "time",
        "time t elapsedtime timeelapsed elapsed testtime totaltime timer zeit testzeit temps tempo tiempo tijd tid "
        "seconds secs sec minutes min duration dauer duree durata duracion timestamp datetime clocktime clock uhrzeit",
        (SECONDS, MINUTES, MILLISECONDS, HOURS, DAYS, MINUTE_CLOCK, HOUR_CLOCK, FULL_CLOCK),
    ),
    "vo2_l_min": Quantity(
        "VO2",
        "vo2 vo2i v02 vdoto2 oxygenuptake o2uptake oxygenconsumption o2consumption sauerstoffaufnahme o2aufnahme "
        "consommationdoxygene consommationo2 consumodiossigeno consumodeoxigeno zuurstofopname oksygenopptak "
        "syreupptag iltoptagelse vo2kg vo2perkg vo2rel relvo2 relativevo2 vo2relative",
        (*_FLOW, PER_KG),
        typical=(0.1, 8),
        possible=(-0.9, 30),
    ),
    "vco2_l_min": Quantity(
        "VCO2",
        "vco2 vco2i vc02 vdotco2 carbondioxideoutput co2output carbondioxideproduction co2production kohlendioxidabgabe "
        "co2abgabe productiondeco2 produzionedico2 producciondeco2 co2afgifte co2produksjon vco2kg",
        (*_FLOW, PER_KG),
        typical=(0.08, 9),
        possible=(-0.9, 30),
    ),
    "ve_l_min": Quantity(
        "VE",
        "ve vei vdote ventilation minuteventilation minutevolume amv atemminutenvolumen ventilazione ventilacion "
        "ventilatie ventilasjon",
        _FLOW,
        typical=(2, 350),
        possible=(-0.9, 900),
    ),
    "hr_bpm": Quantity(
        "heart rate",
        "hr hri heartrate hf fc herzfrequenz frequencecardiaque frequenzacardiaca frecuenciacardiaca hartslag "
        "hartfrequentie hjertefrekvens hjartfrekvens pulse puls pouls",
        (Unit("bpm", 1, f"{_PER_MINUTE} beatsmin beatmin beatsperminute smin slagmin battmin lpm ppm latmin", True),),
        typical=(25, 250),
        possible=(1e-9, 300),
    ),
    "rf_per_min": Quantity(
        "breathing rate",
        "rf rfi bf af fr fb breathingfrequency breathingrate breathrate respiratoryrate respiratoryfrequency resprate "
        "respirationrate atemfrequenz frequencerespiratoire frequenzarespiratoria frecuenciarespiratoria "
        "ademfrequentie pustefrekvens andningsfrekvens rr",
        (Unit("1/min", 1, f"{_PER_MINUTE} brmin breathsmin breathmin breathsperminute brpm rpm respmin cmin", True),),
        typical=(4, 150),
        possible=(1e-9, 900),
    ),
    "peto2_mmhg": Quantity("PetO2", "peto2 peto2i eto2 endtidalo2 endtidalpo2", _PRESSURE, (50, 170), (1e-9, 800)),
    "petco2_mmhg": Quantity(
        "PetCO2", "petco2 petco2i etco2 endtidalco2 endtidalpco2", _PRESSURE, (10, 80), (1e-9, 200)
    ),
    "power_w": Quantity(
        "power",
        "power workrate workr wr workload poweroutput watts watt load load1 work leistung last belastung puissance "
        "charge potenza carico potencia carga vermogen belasting effekt belastning p w realpower bikemeas",
        (Unit("W", 1, "w watt watts vatios", True), Unit("kpm/min", 0.163444, "kpm kpmmin kgmmin")),
        typical=(1, 2500),
        possible=(0, 3000),
    ),
    "speed_km_h": Quantity(
        "speed",
        "speed tmspd tmspeed treadmillspeed velocity geschwindigkeit geschw vitesse velocita velocidad snelheid "
        "hastighet hastighed fart v kmh mph load load1 load2",
        (KM_H, MPH, M_S, Unit("m/min", 0.06, "mmin mmin1"), Unit("0.1 km/h", 0.1, "kmh10")),
        typical=(0.5, 80),
        possible=(0, 98),
    ),
    "grade_pct": Quantity(
        "grade",
        "grade tmelv tmgrd tmgrade incline inclination gradient slope elevation elev steigung steig pente pendenza "
        "pendiente inclinacion helling stigning lutning haeldning",
        (*_SHARE, DEGREES),
        typical=(0.3, 60),
        possible=(-45, 60),
    ),
    # These only serve to derive a channel that the file lacks.
    "pace_min_km": Quantity(
        "pace",
        "pace runningpace allure ritmo passo tempo",
        (
            Unit("min/km", 1, "minkm minkm1 minperkm mmsskm msskm km"),
            Unit("min/mile", 1 / 1.609344, "minmile minmi minpermile mmssmile mmssmi mile mi"),
        ),
        typical=(1.5, 40),
    ),
    "rer": Quantity("RER", "rer rq r qr vco2vo2 respiratoryexchangeratio", _RATIO, (0.5, 2.5)),
    "ve_vo2": Quantity("VE/VO2", "vevo2 eqo2 veqo2 veo2", _RATIO, (10, 150)),
    "ve_vco2": Quantity("VE/VCO2", "vevco2 eqco2 veqco2 veco2", _RATIO, (10, 150)),
    "tidal_l": Quantity(
        "tidal volume",
        "vt vtex vex tv vc tidalvolume azv atemzugvolumen volumecourant",
        (Unit("L", 1, "l liters litres", True), Unit("mL", 1e-3, "ml", True)),
        typical=(0.2, 7),
    ),
    "inspiration_s": Quantity("inspiratory time", "ti tin", (SECONDS, MILLISECONDS), (0.2, 10)),
    "expiration_s": Quantity("expiratory time", "te tex", (SECONDS, MILLISECONDS), (0.2, 10)),
    "feto2_pct": Quantity("FetO2", "feto2 feeto2 fo2et eto2 peto2", _SHARE, (2, 21)),
    "fetco2_pct": Quantity("FetCO2", "fetco2 feetco2 fco2et etco2 petco2", _SHARE, (1, 11)),
    "phase": Quantity("phase", "phase fase fas testphase phasename stagename stage period periode etape etapa"),
    "marker": Quantity(
        "marker",
        "marker markers marqueur marcatore marcador markering markor markierung event events ereignis evenement "
        "evento comment comments kommentar commentaire",
    ),
    "test": Quantity(
        "test id", "idtest testid test testno testnr testnumber sessionid session trial trialid visit recordingid"
    ),
    "person": Quantity(
        "person id",
        "id id1 id2 idcode idnr idnummer idnumber pid subject subjectid idsubject subj participant participantid "
        "patient patientid patid idpatient patientenid athlete athleteid person personid proband sujet soggetto "
        "sujeto paziente paciente filenumber mrn name fullname patientname subjectname lastname firstname surname "
        "middlename nachname vorname zweitervorname nom nomdefamille prenom nome cognome nombre apellido apellidos "
        "naam achternaam voornaam navn etternavn fornavn efternavn namn efternamn fornamn personnummer",
    ),
    "sex": Quantity("sex", "sex gender geschlecht sexe sesso sexo geslacht kjonn kon"),
    "age_y": Quantity(
        "age",
        "age alter eta edad leeftijd alder",
        (Unit("years", 1, "y yr yrs year years jahre ans anni anos jaar ar", True),),
        typical=(2, 110),
    ),
    "mass_kg": Quantity(
        "body mass",
        "mass weight bodymass bodyweight bw gewicht korpergewicht poids masse peso massa vekt vikt vaegt",
        (KILOGRAMS, Unit("lb", 0.45359237, "lb lbs pounds")),
        typical=(10, 350),
    ),
    "height_cm": Quantity(
        "height",
        "height bodyheight stature grosse groesse korpergrosse taille altezza statura altura estatura talla lengte "
        "hoyde langd hojde",
        (Unit("cm", 1, "cm", True), Unit("m", 100, "m", True), Unit("in", 2.54, "inch inches", True)),
        typical=(100, 230),
    ),
    "birth_date": Quantity(
        "birth date",
        "dob dateofbirth birthdate birthday born geburtsdatum geburtstag datenaissance datedenaissance "
        "datadinascita fechadenacimiento geboortedatum fodselsdato fodelsedatum",
    ),
    "test_date": Quantity(
        "test date", "testdate date starttime datum testdatum startzeit datedutest datatest fecha dato testdato"
    ),
    "barometric_mmhg": Quantity(
        "barometric pressure",
        "barometricpressure barometricpress baropressure pb barometrischerdruck luftdruck pressionbarometrique "
        "pressionebarometrica presionbarometrica luchtdruk lufttrykk",
        (*_PRESSURE, Unit("hPa", 0.750062, "hpa mbar", True)),
        typical=(350, 810),
    ),
    "stpd_to_btps": Quantity("STPD to BTPS factor", "stpdtobtps", _RATIO, (1.05, 2.8)),
}

IMPLIED_UNITS: dict[str, Unit] = {
    **dict.fromkeys(("vo2kg", "vo2perkg", "vo2rel", "relvo2", "relativevo2", "vo2relative", "vco2kg"), PER_KG),
    **dict.fromkeys(("seconds", "secs", "sec"), SECONDS),
    **dict.fromkeys(("minutes", "min"), MINUTES),
    "kmh": KM_H,
    "mph": MPH,
}


def _by_word(groups: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


# Words beside a name or a unit that do not change what the column holds.
FILLERS = frozenset(
    {
        "btps",
        "stpd",
        "atps",
        "bt",
        "st",
        "in",
        "abs",
        "absolute",
        "avg",
        "average",
        "mean",
        "raw",
        "uncor",
        "uncorr",
        "uncorrected",
        "atp",
    }
)

PHASES = _by_word(
    {
        "rest": "rest resting baseline startbaseline startrest ruhe ruhephase repos riposo reposo rust hvile vila",
        "warmup": "warmup startwarmup unloaded unloadedpedaling unloadedpedalling freewheel reference erwarmung "
        "aufwarmen aufwarmphase unbelastetestreten leerlast referenz echauffement pedalageavide riscaldamento "
        "calentamiento opwarming opwarmen warmingup onbelast oppvarming uppvarmning opvarmning",
        "exercise": "exercise startexercise exercisestart exer test load work ramp belastung belastungsphase last "
        "exercice effort esercizio sforzo ejercicio esfuerzo inspanning belasting belastning arbeid arbete arbejde",
        "recovery": "recovery startrecovery stopexercise endexercise cooldown erholung erholungsphase nachbelastung "
        "recuperation recup recupero recuperacion herstel restitusjon restitution aterhamtning",
    }
)

THRESHOLD_LABELS: dict[str, Threshold] = {
    **dict.fromkeys(("vt1", "at", "vat", "get", "lt", "sv1", "vs1", "uv1", "vd1", "anaerobicthreshold"), "vt1"),
    **dict.fromkeys(("vt2", "rc", "rcp", "rct", "sv2", "vs2", "uv2", "vd2", "respiratorycompensation"), "vt2"),
}

_SEX_WORDS: dict[Literal["female", "male"], str] = {
    "female": "f w k v female woman weiblich frau femme feminin femmina femminile donna mujer femenino vrouw "
    "vrouwelijk kvinne kvinna kvinde",
    "male": "m h male man mannlich maennlich mann homme masculin maschio maschile uomo hombre varon masculino "
    "mannelijk mand",
}
SEXES = {word: sex for sex, words in _SEX_WORDS.items() for word in words.split()}
# In Spanish, M is mujer or masculino, and V is varón rather than the Dutch vrouw.
UNCLEAR_SEXES = frozenset({("sexo", "m"), ("sexo", "v")})

EVENT_TITLES = frozenset({"events", "ereignisse", "evenements", "eventi", "eventos"})
FOOTER_TITLES = EVENT_TITLES | {"summary", "zusammenfassung", "resume", "riepilogo", "resumen", "samenvatting"}
