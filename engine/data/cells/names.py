"""What a column's name says about its contents.

A name has a role only if all its words are known, so that "Comment count" and "Time spent" have none.
"""

import re
import unicodedata
from functools import lru_cache

from . import redmine_words


def word_set(text: str) -> frozenset[str]:
    """The words of a text, which spaces set apart."""
    return frozenset(text.split())


_UNITS = {
    word: unit
    for unit, spellings in {
        "milliseconds": "ms millisecond milliseconds",
        "seconds": "s sec secs second seconds",
        "minutes": "min mins minute minutes",
        "hours": "h hr hrs hour hours",
        "days": "d day days",
        "weeks": "wk week weeks",
        "months": "month months",
        "years": "year years",
    }.items()
    for word in spellings.split()
}
_TIME = word_set("time times t runtime uptime cputime exectime testtime") | {
    word for word in _UNITS if len(word) > 1
}
_FAULT = word_set("failure fault defect bug error issue incident crash")
_FAULTS = frozenset(word + "s" for word in _FAULT) | {"crashes"}
_COUNT = word_set("count counts n num frequency")
_NUMBER = word_set("no nr number id index")
_GAP = word_set("gap gaps between inter interfailure interarrival tbf last previous")
_LENGTH = word_set("length lengths duration width")
_CUMULATIVE = word_set("cumulative cum cumul cumulated accumulated total")
_PERIOD = word_set("interval intervals period")
_FOUND = word_set("found detected new")
_REPORTED = word_set(
    "created creation opened reported submitted raised logged filed found detected discovered"
)
_SUMMARY = word_set(
    "total totals sum mean average avg median minimum maximum subtotal summe gesamt 合計 総計 計 平均"
)
_FILLER = word_set(
    "of the in per to at since test testing cpu execution exec run operating calendar working elapsed "
    "found detected observed new reported arrival end daily weekly monthly software this each opened"
)
_PER_INTERVAL = word_set("new per this each opened created daily weekly monthly")
_KNOWN = _TIME | _FAULT | _FAULTS | _COUNT | _NUMBER | _GAP | _LENGTH | _CUMULATIVE | _PERIOD | _FILLER

_FIXED = {
    name: role
    for role, names in {
        "gap": "if",
        "time": "ft",
        "any-time": "ttf",
        "length": "tl",
        "count": "fc",
        "cumulative-count": "cfc",
        "index": "fn i",
        "indicator": "indicator",
        "created": "created createdat createdon createddate createdtime createdate createtime datecreated "
        "creation creationts creationtime creationdate opened openedat openedon opendate openeddate "
        "dateopened reported reportedat reportedon reporteddate reportdate datereported submitted "
        "submittedon submitdate datesubmitted filed erstellt erstelltam création créé creada creado criado "
        "datadeenvio datadecriação criadoem fechadecreación fechadeenvío creadoel datedecréation datedesoumission "
        "crééle créée angelegt angelegtam gemeldet meldungsdatum erstelldatum erstellungsdatum creato creatoil "
        "datadicreazione aangemaakt utworzono datautworzenia skapad opprettet oprettet luotu vytvořeno oluşturuldu "
        "создано создан создана датасоздания 생성일 등록일 建立日期 创建 "
        "作成日 作成日時 登録日 登録日時 起票日 報告日 创建日期 创建时间 " + redmine_words.CREATED,
        "date": "date datetime timestamp datum fecha 日付 日時 発生日 発生日時 発見日 検出日",
    }.items()
    for name in names.split()
}
_JAPANESE = dict(
    pair.split("=")
    for pairs in (
        "累積=cumulative 累計=cumulative 間隔=gap 時間=time 時刻=time 故障=failure 障害=failure",
        "不具合=failure バグ=bug 欠陥=defect フォールト=fault 件数=count 日数=days 数=count 番号=number",
        "発見=found 検出=found 発生=found テスト=test 経過=elapsed 週=week 日=day 秒=seconds",
    )
    for pair in pairs.split()
)
_LATER = re.compile(
    r"updat|chang|modif|resol|clos|fix|due|last|delta|view|merg|complet|done|deadline|verif|releas|export|"
    r"aktualis|erledigt|更新|解決|完了|期日|期限|終了|"
    r"atualiz|actualiz|à jour|geändert|aggiorn|bijgewerkt|gewijzigd|uppdater|zaktualiz|fechad[oa]\b|cerrad|résol|"
    r"cancel|rozwiąz|resuel|päivit|ratkais|frissít|megold|güncel|çözül|"
    r"gelöst|geschlossen|fällig|vencim|échéance|обновл|измен|закры|решен|수정|해결|修改|关闭|解决"
)
_LATER_IN_REDMINE = word_set(f"{redmine_words.CLOSED_ON} {redmine_words.UPDATED}")
# What spreadsheets call the counts of a pivot table.
_PIVOT_COUNT = re.compile(
    r"(?:counta? of|anzahl von|nombre de|cuenta de|contagem de) "
    r".*(?:key|id|issue|bug|defect|summary|schlüssel|clé|clave)",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_LABEL = re.compile(
    r"sever|priorit|class|categor|version|build|level|type|code|component|module|id$|key$|^(row|line|seq|s/?n|n[oº°]|núm|num\.)\b"
    r"|^unnamed: \d|milestone|sprint|votes|watchers|points|comments"
)
_TRACKER_FIELDS = word_set(
    "summary title status state assignee reporter labels label resolution issuetype issuetitle subject"
)
_NOT_FOUND = re.compile(r"fix|correct|resol|clos|remain|open|remov|mean|average|rate|percent")
# C(i), N(t) or m(t): the failures by some time, or in some interval.
_COUNT_SYMBOL = re.compile(r"[cnm] ?\( ?[it] ?\)", re.IGNORECASE)

FLAGS = dict.fromkeys(("indicator", "event", "failure", "failed", "observed"), "indicator")
FLAGS["censored"] = "censored"


def words(name: str) -> list[str]:
    """The words of a name in lower case, split at punctuation and at the capitals of camelCase."""
    name = unicodedata.normalize("NFKC", name)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return "".join(words(name))


@lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    """The role that a name suggests: one of `ROLES`, index, created, or any-time or any-count (cumulative or not)."""
    if len(name) > 300:
        return None
    name = unicodedata.normalize("NFKC", name).strip()
    bare = re.sub(r"(?i)(?<![a-z])to[ _]date", "total", _BRACKETS.sub(" ", name))
    if name == "#":
        return "index"
    if _COUNT_SYMBOL.fullmatch(name) or _PIVOT_COUNT.match(name):
        return "any-count"
    if key(bare) in _FIXED:
        return _FIXED[key(bare)]
    said = set(_translated(bare)) | (set(_translated(name)) & _CUMULATIVE)
    if "date" in said and said <= _KNOWN - _GAP | {"date"}:
        return "date"
    if said <= _PERIOD and unit_of(name):
        said.add("time")
    if not said or not said <= _KNOWN or (said <= _FILLER and "end" not in said):
        return "any-count" if said and said <= _FOUND else None
    fault = said & (_FAULT | _FAULTS)
    faults = said & _FAULTS
    counted = bool(said & _COUNT or (said & _NUMBER and fault and said & (_FAULTS | {"of"})))
    if said & _GAP or (said & _PERIOD and said & _FAULT and not counted and "per" not in said):
        return "time" if said & _CUMULATIVE else "gap"
    if said & _LENGTH or (said & _PERIOD and said & {"time", "times"} and "end" not in said):
        return "time" if said & _CUMULATIVE else "length"
    if said & _TIME and not (
        fault and (counted or "per" in said or (faults and not said & {"time", "times"}))
    ):
        return "time" if said & _CUMULATIVE else "any-time"
    if said & _CUMULATIVE:
        return "cumulative-count" if fault or counted else None
    if counted or (fault and not said & _NUMBER):
        return "any-count"
    return "any-time" if "end" in said else "index"


def is_label(name: str) -> bool:
    """Whether a column of numbers identifies or classes its rows, and so holds neither times nor counts."""
    return bool(_LABEL.search(name[:300].strip().lower()))


def is_tracker_field(name: str) -> bool:
    """Whether a name is that of a usual field of bug trackers, such as "Summary" or "Assignee"."""
    return key(name) in _TRACKER_FIELDS


def gist(text: str) -> str:
    """A legend's entry less the words that say nothing of its role, unless those show that it has none."""
    if role_of(text) or is_label(text) or _NOT_FOUND.search(text.lower()):
        return text
    lead = re.split(r"(?i)\b(?:during|for|within|while|in (?:the|that|each|this))\b", text)[0]
    known = " ".join(word for word in _translated(lead) if word in _KNOWN)
    return known if role_of(known) else text


def suggests_clock(name: str) -> bool:
    """Whether an any-time name, such as "week" or "failure time", leans to a point in time, not a span."""
    said = set(_translated(_BRACKETS.sub(" ", name)))
    return (
        bool(said & (_FAULT | word_set("t day week month year end elapsed number no"))) and "to" not in said
    )


def is_later_date(name: str) -> bool:
    """Whether a date column tells of something after the report, such as an update or a fix."""
    return bool(_LATER.search(name.lower())) or key(name) in _LATER_IN_REDMINE


def is_report_date(name: str) -> bool:
    """Whether a date column, such as "Date raised" or "System.CreatedDate", tells when the bug was found."""
    return bool(_REPORTED.intersection(words(name))) and not is_later_date(name)


def is_cumulative(name: str) -> bool:
    """Whether a name says that its column is a running total. "Total" alone may be across the row."""
    return not (_CUMULATIVE - {"total"}).isdisjoint(_translated(name))


def is_per_interval(name: str) -> bool:
    """Whether a name, such as "new_bugs" or "failures per week", says that each row counts its own interval."""
    said = set(words(name))
    return bool(said & _PER_INTERVAL) and not said & (_CUMULATIVE | {"date", "far"})


def is_total_per_interval(name: str) -> bool:
    """Whether a name, such as "Total new bugs", may mean either the sum so far or that of each interval."""
    said = set(words(name))
    return "total" in said and bool(said & _PER_INTERVAL) and not is_cumulative(name)


def is_end(name: str) -> bool:
    """Whether a name, such as "Week ending", says that its values end their intervals."""
    return not {"end", "ending", "ended"}.isdisjoint(words(name))


def is_summary(label: str) -> bool:
    """Whether a row's label, such as "Total bugs" or "Mean", shows that it sums up the others."""
    said = set(words(label))
    return bool(said & _SUMMARY) and said <= _SUMMARY | _KNOWN | {"grand"}


def unit_named(text: str) -> str | None:
    """The unit, where the text is nothing but its name."""
    return _UNITS.get(" ".join(_translated(text)).removeprefix("cpu "))


def unit_of(name: str) -> str | None:
    """The unit of time that a column's name mentions, if it mentions exactly one."""
    # "12 weeks of testing" is an amount, and tells nothing of the column's unit.
    said = _translated(re.sub(r"(?<![\w.])\d+ [a-z]+", "", name))
    units = {_UNITS[word] for place, word in enumerate(said) if word in _UNITS and (place or len(word) > 1)}
    return units.pop() if len(units) == 1 else None


def _translated(name: str) -> list[str]:
    if not name.isascii():
        for japanese, english in _JAPANESE.items():
            name = name.replace(japanese, f" {english} ")
    return words(name)
