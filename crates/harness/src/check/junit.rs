//! JUnit XML: a suite for each spec, and a case for each estimator.

use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

pub struct Suite {
    pub name: String,
    pub cases: Vec<(String, Verdict)>,
}

pub enum Verdict {
    Passed,
    /// What moved.
    Changed(String),
    /// Why it could not be checked.
    Refused(String),
}

pub fn document(suites: &[Suite]) -> io::Result<Vec<u8>> {
    let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
    writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let totals = counts(suites.iter().flat_map(|suite| &suite.cases));
    (writer.create_element("testsuites").with_attributes(attributes(&totals)))
        .write_inner_content(|writer| {
            suites.iter().try_for_each(|suite| write_suite(writer, suite))
        })?;
    Ok([writer.into_inner(), b"\n".into()].concat())
}

fn write_suite(writer: &mut Writer<Vec<u8>>, suite: &Suite) -> io::Result<()> {
    let (class, totals) = (printable(&suite.name), counts(suite.cases.iter()));
    let element = writer.create_element("testsuite").with_attribute(("name", class.as_str()));
    element.with_attributes(attributes(&totals)).write_inner_content(|writer| {
        for (name, verdict) in &suite.cases {
            let case = writer
                .create_element("testcase")
                .with_attributes([("classname", class.as_str()), ("name", &printable(name))]);
            let (tag, text) = match verdict {
                Verdict::Passed => {
                    case.write_empty()?;
                    continue;
                }
                Verdict::Changed(text) => ("failure", printable(text)),
                Verdict::Refused(text) => ("error", printable(text)),
            };
            case.write_inner_content(|writer| {
                let element = writer
                    .create_element(tag)
                    .with_attribute(("message", text.lines().next().unwrap_or_default()));
                element.write_text_content(BytesText::new(&text)).map(drop)
            })?;
        }
        Ok(())
    })?;
    Ok(())
}

fn counts<'a>(cases: impl Iterator<Item = &'a (String, Verdict)> + Clone) -> [String; 3] {
    let count = |wanted: fn(&Verdict) -> bool| {
        cases.clone().filter(|(_, verdict)| wanted(verdict)).count().to_string()
    };
    [
        count(|_| true),
        count(|own| matches!(own, Verdict::Changed(_))),
        count(|own| matches!(own, Verdict::Refused(_))),
    ]
}

fn attributes(counts: &[String; 3]) -> impl Iterator<Item = (&str, &str)> {
    ["tests", "failures", "errors"].into_iter().zip(counts.iter().map(String::as_str))
}

/// `text` without the characters that XML cannot hold even when escaped.
fn printable(text: &str) -> String {
    text.replace(
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}
