"""The words for a person's traits in the main languages, as patterns.

They are in lower case and without accents, as `traits` spells a name. The space in a phrase is
optional. `WITHIN` patterns are for scripts that do not part their words.
"""

# ruff: noqa: RUF001

AGE = (
    r"age[sd]?|edad(es)?|edat|idade|alters?|eta|leeftijds?|alders?|ika|wiek(u|owa)?|vek|eletkor"
    r"|varsta|yasi?|usia|umur|tuoi|umri|nianling|nenrei|vozrast|возраст\w*|вік|ηλικια|גיל"
    r"|(ال)?(عمر|سن)|العمرية|आयु|उम्र|বয়স|etari[ao]|etareo"
)
AGE_WITHIN = r"年[龄齢齡纪紀令]|岁数|歲數|나이(?!스)|연령|อายุ"
BIRTH = (
    r"(date ?of)?birth(day|date|year|dt|place)?|yearofbirth|dob|d o b|yob|born|\w*nacimiento"
    r"|fe?c?h?a? nac|\w*nascimento|(dt|data) nasc|\w*naissance|(dt|date) naiss|\w*geburts?\w*"
    r"|geb (datum|dat)|jahrgang|\w*nascita|\w*geboorte\w*|fodelse\w*|fodsels\w*|syntyma\w*"
    r"|\w*urodzenia|narozeni|nasterii|szuletesi|dogum\w*|\w*lahir|(ngay|nam) sinh"
    r"|\w*рождени\w+|народження|γεννησης|ה?לידה|(ال)?(ميلاد|ولادة)|تولد|जन्म\w*"
)
BIRTH_WITHIN = r"出生|(?<![发發発产產])生[日年]|출생|(?<!발)생[년일]|(?:วัน|ปี)เกิด"

OTHER_TRAITS = (
    # Sex
    r"sex[eo]?|gender|genero|\w*geschlecht|sesso|\w*geslacht|kjonn|sukupuoli|plec|pohlavi"
    r"|cinsiyeti?|(jenis)?kelamin|gioi tinh|xingbie|стать|φυλο|מגדר|(ال)?جنس|جنسیت|लिंग"
    r"|female|male|pregnan\w+|orientation"
    # Marital status
    r"|marriage|marital\w*|married|(family|civil|personal) status|(estado|est|edo|etat) civil"
    r"|stato civile|stare civila|casad[oa]|conjugale?|matrimoniale?|situation (de )?famil\w+"
    r"|(familien|zivil|[cs]ivil)(stand|status)|verheiratet|burgerlijke sta(at|nd)|gehuwd"
    r"|siviilisaaty|stan cywilny|rodinny stav|medeni (hal|durum)\w*|(per)?kawin(an)?"
    r"|(per|me)?nikah(an)?|hon nhan|семеиное положение|сімеинии стан|браке?"
    r"|(ال)?حالة (ال)?(اجتماعية|زوجية)|वैवाहिक"
    # Nationality
    r"|nationalit(y|e|at|aet|eit|et|ate)|national origin|country of origin|citizen\w*"
    r"|foreign worker|immigra\w+|nacionalidade?|ciudadania|cidadania|citoyennete|nazionalita"
    r"|cittadinanza|pais (de )?orige[nm]|staats(angeho|burger|buerger)\w+|herkunftsland|auslander"
    r"|\w*borgar?skap|\w*borgerska[bp]|kansalaisuus|narodowosc|obywatelstwo|uyru[kg]u?"
    r"|vatandasli\w+|(ke)?warga negara(an)?|kebangsaan|quoc tich|гражданство|национальность"
    r"|(ال)?جنسية|राष्ट्रीयता|नागरिकता"
    # Ethnicity
    r"|race|racial|et(h)?ni[cks]\w*|et(h)?ni[ae]|hispanic|skin colou?r|caste|raza|raca|razza|rasse"
    r"|rasa|irk|suku bangsa|dan toc|раса|этни\w+|(ال)?عرق|जाति"
    # Religion
    r"|religi(o\w*|ao|a|e)|konfession|godsdienst|geloof|uskonto|wyznanie|mezhep|agama|ton giao"
    r"|религия|вероисповедание|(ال)?ديانة|धर्म"
    # Disability
    r"|disabilit(y|ies|a)|disabled|handicap\w*|discapaci\w+|minusvalia|deficiencia"
    r"|invalid(ez|ite|ita|itat|iteit)|\w*behinder\w+|funk[ts]jonshem\w+|funktionsned\w+"
    r"|niepelnospraw\w+|engelli\w*|disabilitas|khuyet tat|инвалид\w*|(ال)?اعاقة|विकलांग\S*"
    r"|public assistance"
)
OTHER_TRAITS_WITHIN = (
    r"性[别別]|婚姻|婚否|[已未既結结]婚|配偶者|国籍|國籍|民族|[种種]族|人種|宗教|残疾|殘疾|障害者|障がい"
    r"|성별|결혼|혼인|국적|인종|민족|종교|장애|เพศ|สมรส|สัญชาติ|เชื้อชาติ|ศาสนา"
)
TRAITS_OF_A_PERSON = r"genre|genere|kon|пол|suku|din|dini|(ال)?دين|מין"
"""Words with other meanings too, such as the kind of a loan, so that the whole name must fit."""

OWNER = (
    r"owner|holder|director|titular|titulaire|titolare|inhaber|houder|propietario|proprietario"
    r"|dirigeant|gerant|владельца"
)
OWNER_WITHIN = r"[车車业業房户]主|法人代表|代表者|대표자|[借贷貸]款人|持卡人"
PERSON = (
    rf"{OWNER}|(co)?(borrower|applicant)|borr|customer|cust|client|klient|person|member|user|buyer"
    r"|head|farmer|student|employee|trabajador"
    r"|driver|driv|debtor|obligor|guarantor|spouse|main|primary|solicitante|deudor|prestatario"
    r"|socio|usuario|asegurado|afiliado|acreditado|tomador|mutuario|devedor|proponente|pessoa"
    r"|emprunteur|demandeur|kunde?|kreditnehmer|darlehensnehmer|antragsteller|schuldner|lebens"
    r"|richiedente|debitor|klant|aanvrager|lantagar|lantaker|soker|sokande|asiakkaan|asiakas"
    r"|hakija|kredytobiorc|wnioskodawc|musteri|borclu|nasabah|debitur|peminjam|pemohon|pelanggan"
    r"|khach|nguoi|клиент|клієнт|заемщик|заявител|(ال)?(عميل|مقترض)|ग्राहक|आवेदक|उधारकर्ता"
)
DETAIL = (
    r"years?|group|band|range|bucket|class|cat(egory)?|bin(ned)?|bracket|code|days|current"
    r"|imputed|snapshot|solicitud"
    r"|application|original|entry|anos|anios|actual|grupo|rango|tramo|faixa|tranche|classe|annees"
    r"|jahren?|gruppe|klasse|anni|fascia|jaren|groep|grupp|ryhma|grupa|latach|grubu|araligi|tahun"
    r"|kelompok|nhom|группа|полных|الفية|वर्ग"
)
"""What a name may add to an age, and leave it an age."""
WHEN = r"at|when|upon|al|bei|beim|lors|au|alla|bij|vid|ved|przy|saat|при|на|عند"
THING = (
    r"loans?|credit\w*|acc(oun)?ts?|acc|cl|cr|mortgage|cards?|trade\w*|tl|mob|line|file|debt|arrears"
    r"|bureau|oldest|newest|relationship|tenure|job|employment|address|phone|e ?mail|device|policy"
    r"|cars?|auto|veh\w*|asset|collateral|property|home|house|building|business|biz|company|firm"
    r"|prestamo|cuenta|conta|contrat\w*|mora|cartera|deuda|divida|veiculo|coche|carro|vivienda"
    r"|inmueble|imovel|empresa|negocio|pret|compte|voiture|bien|logement|entreprise|societe"
    r"|kredit|darlehen|konto|vertrag|kfz|pkw|fahrzeug|immobilie|gebaude|firma|unternehmen"
    r"|prestito|conto|veicolo|immobile|azienda|impresa|lening|woning|bedrijf|lan|bil|hus"
    r"|kredytu|konta|pojazdu|firmy|kredi|hesap|arac|bina|pinjaman|rekening|kendaraan|usaha"
    r"|xe|nha|no|кредита|счета|авто\w*|бизнеса|компании|(ال)?(قرض|حساب|سيارة|عقار|شركة)"
    r"|ऋण|खाता|खाते|वाहन"
)
"""What else has an age."""
THING_WITHIN = (
    r"[贷貸]款|[账帳賬]|[车車]|房|建[筑築物]|物件|企[业業]|公司|会社|口座|ローン|设备"
    r"|대출|계좌|차량|건물|주택|기업|สินเชื่อ|บัญชี|รถ|งาน|ธุรกิจ|สัญญา"
)
MEASURE = (
    r"term|tenor|duration|maturity|months?|mths|mos?|mob|weeks?|days?|dpd|hours?|time|period"
    r"|[co]*ltv|dti|dsr|pti|ratio|rate|pct|perc\w*|share|util\w*|\w*score|rating|points|index|rank"
    r"|count|cnt|num|number|total|amount|balance|income|salary|price|value|fee|payment|instalment"
    r"|size|area|distance|weight|region|state|branch|district|sector|industry|naics|id"
    r"|plazo|prazo|mes(es|i)?|dias|cuotas?|parcelas|porcentaje|tasa|taxa|puntaje|monto|ingresos?"
    r"|renda|duree|mois|taux|montant|laufzeit|dauer|monate|anzahl|quote|betrag|durata|looptijd"
    r"|okres|vade|срок|балл|сумма|доход"
)
"""What says that a number is something other than an age."""
MEASURE_WITHIN = r"%|期|月|率|比|[评評]分|分数|[额額]|収入|收入|件数|次数|기간|개월|비율|점수|금액"
