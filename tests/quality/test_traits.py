"""Protected traits under their names in many languages, and ages under any name."""

# ruff: noqa: RUF001, E501

import numpy as np
import pandas as pd
import pytest

from pipelines.quality.traits import is_age, looks_like_ages, protected_among

AGES = """edad_cliente,EdadDelSolicitante,edadcliente,rango_edad,fecha_nacimiento,FEC_NAC,
idade_do_cliente,faixa_etária,Âge de l'emprunteur,date_de_naissance,Kundenalter,Altersgruppe,
Alter des Kreditnehmers,Geburtsdatum,età,leeftijd_klant,geboortedatum,kundens_ålder,fødselsdato,
asiakkaan_ikä,wiek_klienta,MÜŞTERİ_YAŞI,doğum_tarihi,Возраст клиента,ДатаРождения,年龄,客户年龄,
借款人年龄,申込時年齢,生年月日,고객나이,연령대,عمر العميل,تاريخ الميلاد,ग्राहक की आयु,जन्म तिथि,usia_nasabah,
tanggal_lahir,Tuổi khách hàng,ngày sinh,อายุ,ＡＧＥ,CUSTOMERAGE,age_at_loan_start,DrivAge,
business_owner_age,loan_applicant_age,Age (years),dateofbirth"""
TRAITS = """sexo_cliente,género,Genre,Geschlecht,kön,Płeć,cinsiyet,Пол,性别,성별,الجنس,लिंग,
jenis_kelamin,Giới tính,estado_civil,ESTADOCIVIL,situation_familiale,Familienstand,stan cywilny,
Семейное положение,婚姻状况,الحالة الاجتماعية,nacionalidad,Staatsangehörigkeit,国籍,quốc tịch,etnia,
民族,religião,agama,धर्म,discapacidad,Schwerbehinderung,niepełnosprawność,инвалидность"""
OTHERS = """edad_vehiculo,edad_mora,antigüedad,propiedad,idade_do_imóvel,cidade,quantidade,
âge_du_véhicule,Fahrzeugalter,Alter des Kontos,Gehalt,wiek_pojazdu,araç_yaşı,возраст автомобиля,
车龄,账龄,房屋年龄,企业年龄,发生日期,나이스신용점수,발생일자,차량연령,عمر القرض,आय,umur_kendaraan,tuổi nợ,
customer_account_age,age_of_oldest_trade,OWN_CAR_AGE,VehAge,roof_age,stage,wage,usage,coverage,
age_months,genre_de_prêt,полис,international,beta,personal_loan,invalid_address"""


def names(text):
    return text.replace("\n", "").split(",")


def test_an_age_is_known_by_its_name_in_the_main_languages():
    assert [name for name in names(AGES) if not is_age(name)] == []


def test_so_are_the_other_traits():
    assert protected_among(names(TRAITS)) == names(TRAITS)
    assert not any(map(is_age, names(TRAITS)))


def test_the_age_of_a_thing_and_words_that_look_alike_are_no_traits():
    assert protected_among(names(OTHERS)) == []


def draws():
    rng, n = np.random.default_rng(0), 2000
    skewed = 19 + rng.gamma(2.5, 7, n).round()
    ages = {
        "skewed": skewed,
        "even": rng.integers(18, 76, n),
        "clipped": rng.normal(42, 13, n).clip(18, 85).round(),
        "with a code": np.where(rng.random(n) < 0.05, 999, skewed),
        "with blanks": pd.array(np.where(rng.random(n) < 0.3, np.nan, skewed), "Int64"),
        "few": skewed[:150],
    }
    others = {
        "terms": rng.choice([18, 24, 30, 36, 42, 48, 60, 72], n),
        "mostly round terms": np.where(rng.random(n) < 0.6, rng.integers(2, 7, n) * 12, skewed),
        "ltv": rng.normal(72, 14, n).clip(20, 97).round(),
        "percent": rng.integers(0, 101, n),
        "dti": rng.normal(35, 10, n).clip(1, 64).round(),
        "count": rng.poisson(35, n),
        "months": rng.integers(1, 85, n),
        "fractions": skewed + 0.5,
        "text": skewed.astype(str),
        "blank": np.full(n, np.nan),
    }
    return [
        pytest.param(pd.Series(values), name in ages, id=name)
        for name, values in (ages | others).items()
    ]


@pytest.mark.parametrize(("values", "expected"), draws())
def test_ages_are_told_from_other_whole_numbers(values, expected):
    assert looks_like_ages("x7", values) is expected


def test_a_name_that_says_what_else_the_numbers_are_settles_it():
    values = pd.Series(np.random.default_rng(0).integers(18, 76, 500))
    for name in ("term_months", "LTV", "score", "plazo", "building_age", "期限", "used %"):
        assert not looks_like_ages(name, values), name
    assert looks_like_ages("edad_cotizante", values)
