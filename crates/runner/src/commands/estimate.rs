//! `estimate`.

use anyhow::Result;
use ecme_core::InstructionSet;
use ecme_harness::Registry;

use crate::cli::Estimate as Arguments;
use crate::console;
use crate::estimating::Inquiry;

pub fn estimate(
    arguments: Arguments,
    registry: &Registry,
    instruction_set: InstructionSet,
) -> Result<()> {
    let (is_for_a_script, inquiry) = (arguments.json, Inquiry::new(arguments, registry)?);
    let recording = ecme_recordings::read(inquiry.path(), &inquiry.request()?)?;
    let finder = inquiry.prepare(&recording, registry, instruction_set)?;
    let finding = finder.solve(std::slice::from_ref(&recording))?.remove(0);
    let answer = finder.answer(&recording, &finding)?;
    answer.plot()?;
    if is_for_a_script {
        console::note(answer.reading());
        console::print(answer.json()?)?;
    } else {
        console::print(format_args!("{}\n{}", answer.reading(), answer.findings()))?;
    }
    answer.warnings().for_each(console::warn);
    Ok(())
}
