"""The words that English, Spanish and Portuguese spreadsheets use for the same things."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache


def fold(text: object) -> str:
    """Text without case, accents, invisible characters or stray spaces."""
    plain = str(text)
    if not plain.isascii():
        plain = "".join(c for c in unicodedata.normalize("NFKD", plain) if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(plain.split()).casefold()


def words(text: object) -> str:
    """A header reduced to its words. A percent sign is one, so `% positive` is not `positive`."""
    return _words(str(text))


@lru_cache(maxsize=4096)  # each cell of a sheet's first rows is set against every name that is wanted
def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(text).replace("%", " percent ")))


FILLER = frozenset(
    "n no nro num numero number of de del do da dos das cantidad cant quantidade qtd total animals animales "
    "animais bovinos cattle dd mm yyyy aaaa".split()
)


@lru_cache(maxsize=4096)
def spaced(header: str) -> str:
    """A header with the words of `poolSize` or `NTested` set apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header)


def essence(text: object) -> str:
    """A header without fillers such as `number of`, unless they are all that it has."""
    whole = words(text)
    return " ".join(word for word in whole.split() if word not in FILLER) or whole


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split("|"))


HEADERS = {
    "period": _set("period|periodo|month|mes|date|fecha|data|mes ano|ano mes|year month"),
    "year": _set("year|yr|ano|anio|epi year|iso year|gestion"),
    "month": _set("month|mes"),
    "quarter": _set("quarter|qtr|trimestre"),
    "semester": _set("semester|half|half year|semestre"),
    "start date": _set("start date|outbreak start date|observation date|onset|fecha inicio|data inicio"),
    "report date": _set("report date|reporting date|notification date|fecha notificacion|data notificacao"),
    "day": _set("day|days|dia|dias"),
    "week": _set(
        "week|wk|semana|iso week|epi week|epidemiological week|mmwr week|ew|se|semana epi|semana epidemiologica"
    ),
    "time": _set("time|t|tiempo|tempo"),
    "outbreaks": _set(
        "outbreaks|focos|brotes|surtos|new outbreaks|nuevos brotes|nuevos focos|brotes nuevos|novos focos|focos nuevos|"
        "focos novos"
    ),
    "exposed": _set(
        "exposed|expuestos|expuestas|expostos|expostas|susceptible|susceptibles|suscetiveis|at risk|sum at risk"
    ),
    "sick": _set("sick|enfermos|enfermas|doentes|afectados|afectadas|afetados|afetadas|affected|cases|casos|sum cases"),
    "deaths": _set("deaths|dead|muertes|muertos|muertas|mortes|mortos|mortas"),
    "zone": _set("zone|zona|lugar|local"),
    "group": _set("group|grupo"),
    "herd": _set("herd|farm|rodeo|rebano|rebanho|hato|predio|establecimiento|finca|fazenda|propriedade"),
    "species": _set("species|especie|especies|animal category|categoria animal"),
    "region": _set("region|regiao"),
    "state": _set("state|estado|uf"),
    "department": _set("department|departamento"),
    "origin": _set("origin|origins|from|origen|origenes|origem|origens|procedencia|desde"),
    "destination": _set("destination|destinations|to|destino|destinos|hacia|para"),
    "population": _set("population|stock|poblacion|existencias|populacao|efetivo|inventario|inventory|dotacion|censo"),
    "animals_per_hectare": _set(
        "animals per hectare|per hectare|density|densidad|carga animal|por hectarea|densidade|por hectare"
    ),
    "province": _set("province|provincia"),
    "district": _set("district|distrito"),
    "tested": _set(
        "tested|sampled|samples|examined|n|total|tot|muestras|muestreados|analizados|examinados|testeados|"
        "evaluados|probados|amostras|amostrados|testados|analisados|muestreadas|analizadas|examinadas|evaluadas|"
        "amostradas|testadas|analisadas|analysed|analyzed|screened|bled|sangrados|sangradas|procesados|procesadas|"
        "testeadas|probadas|inspeccionados|inspeccionadas|inspected|tuberculinizados|tuberculinizadas|"
        "sample size|tamano de muestra|tamano de la muestra|tamano muestral|tamanho da amostra|sera|sueros|soros"
    ),
    "positive": _set(
        "positive|positives|pos|positivo|positivos|positivas|reactores|reagentes|seropositivos|soropositivos|"
        "reactors|reactoras|reactivos|reactivas|reaccionantes|seropositive|seropositives|seropositivas|soropositivas"
    ),
    "negative": _set(
        "negative|negatives|neg|negativo|negativos|negativas|seronegativos|soronegativos|no reactores|nao reagentes|"
        "seronegative|seronegatives|seronegativas|soronegativas|non reactors|no reactivos|no reaccionantes|"
        "no reactoras|no reactivas|nonreactors"
    ),
    "result": _set("result|results|resultado|resultados"),
    "animals": _set(
        "animals|head|count|moved|total|animales|cabezas|bovinos|terneros|movilizados|movidos|cantidad|"
        "animais|cabecas|bezerros|movimentados|quantidade"
    ),
    "count": _set("count|n|frequency|freq|cantidad|conteo|frecuencia|contagem|frequencia|quantidade"),
    "pool_size": _set(
        "pool size|size pool|tamano pool|tamano grupo|tamanho pool|tamanho grupo|por pool|per pool|in pool|pool n"
    ),
    "age": _set("age|edad|idade|age years|edad anos|idade anos"),
}

CONFIRMED = _set("confirmed|confirmados|confirmadas|confirmado|confirmada|confirmatory|confirmatorio|confirmatoria")
OUTCOMES = _set(
    "suspect|suspects|doubtful|inconclusive|sospechosos|sospechosas|dudosos|dudosas|suspeitos|inconclusivos|pending|"
    "pendientes|rejected|rechazados|rechazadas|vaccinated|vacunados|vacunadas|vacinados|vacinadas|culled|killed|"
    "slaughtered|sacrificados|sacrificadas|destroyed|eliminados|eliminadas|removed|descartados|descartadas"
)
"""Words that make a count one of some other outcome."""
NOT_A_COUNT = _set(
    "percent|pct|percentage|porcentaje|porcentagem|percentual|rate|tasa|taxa|ratio|proportion|proporcion|proporcao|"
    "share|prevalence|prevalencia|mean|average|promedio|media|titre|titer|titulo|id|code|codigo|name|nombre|nome|date|fecha|data|"
    "type|tipo|expected|esperados|planned|programados|programadas|target|meta|required|requeridos|control|controls|"
    "controles|cost|costo|custo|previous|anterior|anteriores|size|tamano|tamanho|age|edad|idade|weight|peso"
)
_SUBJECTS = {
    "animal": "animal|animals|animales|animais|head|cabezas|cabecas|sera|serum|sueros|soros|samples|muestras|amostras",
    "herd": "herd|herds|farm|farms|flock|flocks|holdings|premises|rodeos|rebanos|rebanhos|hatos|predios|"
    "establecimientos|fincas|granjas|fazendas|propriedades|tambos|majadas|lotes|batches|unidades|units|"
    "upp|upa|upas|explotaciones|planteles|estancias|ranchos|productores|villages|comunidades",
    "pool": "pool|pools|mezclas",
    "cattle": "cattle|bovine|bovines|bovino|bovinos|bovina|bovinas|vacunos|vacunas",
    "cows": "cow|cows|vaca|vacas",
    "calves": "calf|calves|terneros|terneras|bezerros|bezerras",
    "bulls": "bulls|toros|touros",
    "heifers": "heifers|vaquillonas|novillas|novilhas",
    "buffalo": "buffalo|buffaloes|bufalos|bufalas|bubalinos|bubalinas",
    "sheep": "sheep|ovine|ewes|ovino|ovinos|ovina|ovinas|ovejas|ovelhas",
    "goats": "goat|goats|caprine|caprino|caprinos|caprina|caprinas|cabras",
    "pigs": "pig|pigs|swine|porcine|sows|porcino|porcinos|porcina|porcinas|cerdos|cerdas|suino|suinos|suinas|porcos",
    "horses": "horse|horses|equine|equino|equinos|equinas|caballos|cavalos",
    "birds": "bird|birds|poultry|chickens|hens|aves|pollos|gallinas|frangos",
    "camelids": "camels|camelids|llamas|alpacas|camelidos|camellos",
    "dogs": "dog|dogs|canine|perros|caninos|caes",
    "humans": "humans|human|people|personas|humanos|humana|pessoas|habitantes",
    "females": "females|hembras|femeas|vientres|matrizes",
    "males": "males|machos",
    "deer": "deer|ciervos|cervidos|cervos",
}
SUBJECTS = {word: name for name, known in _SUBJECTS.items() for word in known.split("|")}
"""What a count may be of, by each word for it."""
TESTS = _set(
    "elisa|ielisa|celisa|pcr|qpcr|rt|bpa|bpat|rbt|rb|rosa|bengala|rose|bengal|cft|fc|sat|fpa|2me|me|mat|agid|idga|eitb|"
    "2|aat|vnt|ifi|ifat|hi|nsp|3abc|tuberculina|tuberculin|culture|cultivo|serology|serologia|sorologia|serological|"
    "serologicos|serologicas|screening|tamiz|tamizaje|triagem|test|tests|prueba|pruebas|teste|laboratorio|laboratory|lab"
)
IDLE = _set(
    "a|al|an|by|com|con|em|en|for|in|la|las|los|el|on|por|the|to|with|total|totales|totais|new|nuevos|nuevas|novos|novas|"
    "adult|adults|adultos|adultas|blood|sangre|sangue|taken|collected|tomadas|recolectadas|colectadas|coletadas|"
    "mes|month|monthly|mensuales|semana|week|weekly|semanales|"
    "testing|nao|non|colhidas|extraidas|productivas|produccion|pecuarias|confirmados|reported|notificados|registrados|count|conteo"
)
"""Words that change nothing of what a header counts."""
RUNNING = _set("cumulative|cumulated|cum|cumul|running|ytd|acum|acumulado|acumulados|acumulada|acumuladas")
SCALES = _set("thousand|thousands|miles|mil|milhares|million|millions|millones|milhoes|000|1000")
PLACES = _set(
    "district|distrito|province|provincia|prov|region|regiao|state|estado|uf|department|departamento|depto|dpto|county|"
    "municipality|municipio|partido|comuna|commune|canton|parish|parroquia|village|aldea|vereda|locality|localidad|"
    "localidade|zone|zona|area|ward|country|pais|comunidad|comunidade|community|sector|setor|corregimiento|colonia|"
    "oficina|office|paraje|ejido|delegacion|jurisdiccion"
)
OF_HERDS = PLACES | _set(
    "system|sistema|production|produccion|producao|husbandry|owner|propietario|proprietario|productor|produtor|"
    "cooperative|cooperativa|company|empresa|brigade|brigada|stratum|estrato|basin|cuenca|valley|valle"
)
"""Words for what a whole herd has, and does not change."""
WITHIN_HERDS = _set(
    "age|edad|idade|etario|etaria|sex|sexo|class|clase|classe|category|categoria|breed|raza|raca|species|especie|parity|"
    "parto|partos|lactation|lactancia|vaccinated|vacunado|vacunados|vacinado|pregnant|prenez|year|ano|anio|month|mes|"
    "date|fecha|data|period|periodo|season|estacion|temporada|epoca|round|ronda|visit|visita|time|tiempo|week|semana|"
    "wave|campana|quarter|trimestre|sampling|muestreo|pen|corral|lote|test|prueba|disease|enfermedad"
)
"""Words for what differs among a herd's animals or its visits."""
HERDS = (
    HEADERS["herd"]
    | _set("flock|holding|granja|estancia|tambo|majada")
    | {w for w in SUBJECTS if SUBJECTS[w] == "herd"}
)
_NAMING = _set("name|nombre|nome|id|code|codigo|cod")
_SAMPLING = _set(
    "sampling|sample|survey|test|visit|collection|muestreo|muestra|toma|extraccion|visita|amostragem|coleta|colheita|"
    "surveillance|vigilancia"
)
QUALIFIERS = {
    **dict.fromkeys(("origin", "destination"), PLACES | _NAMING),
    **dict.fromkeys(("herd", "region", "province", "state", "department", "district"), _NAMING),
    **dict.fromkeys(("period", "year", "zone"), _SAMPLING),
}
"""By column, the words that may stand beside its own: `Provincia de origen`, `Fecha de muestreo`."""

MISSING = _set(
    "|na|n/a|n.a.|nan|null|none|nil|missing|-|--|---|–|—|?|.|..|...|s/d|s.d.|sd|n/d|n.d.|nd|s/i|#n/a|#n/d|<na>|"
    "sin dato|sin datos|sem dado|sem dados|no data"
)
POSITIVE = _set(
    "+|pos|positive|positivo|positiva|p|yes|y|si|sim|s|true|t|verdadero|verdadeiro|reactor|reagente|detected|detectado|"
    "reactivo|reactiva|reactora|reaccionante|reactive"
)
NEGATIVE = _set(
    "neg|negative|negativo|negativa|n|no|nao|false|f|falso|no reactor|nao reagente|not detected|no detectado|"
    "nao detectado|no reactivo|no reactiva|no reactora|no reaccionante|non reactive|non-reactive|nonreactive"
)
NO_SIGNAL = _set("undetermined|undet|no ct|no cq|noct|sin ct|sem ct|no amp|no amplification|no amplifica|no signal")
"""What thermocyclers, and those who copy from them, write where nothing was amplified."""
MINUS = _set("-|–|—|−")
DITTO = _set("\"|''|“|”|〃|idem|idem.|ditto")
NOTHING = _set("nil|none|zero|ninguno|ninguna|cero|nenhum|nenhuma")
NOT_DETECTED = _set("nd|n.d.|n/d")
"""Or not done."""
ERROR = re.compile(r"#n/[ad]$|#[¡¿]?[a-z0-9/_]+[!?]$|err:\d{3}$")

REMARK = re.compile(r"[*#†‡]|(notes?|notas?|sources?|fuentes?|fontes?|obs|observac\w+)\b")

_MONTHS = (
    "january enero janeiro",
    "february febrero fevereiro",
    "march marzo marco",
    "april abril",
    "may mayo maio",
    "june junio junho",
    "july julio julho",
    "august agosto",
    "september septiembre setiembre setembro",
    "october octubre outubro",
    "november noviembre novembro",
    "december diciembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, len(name))
}
