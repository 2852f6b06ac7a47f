//! `estimate`.

use anyhow::Result;
use ecme_core::InstructionSet;
use ecme_harness::Registry;
use ecme_recordings::Progress;

use crate::cli::Estimate as Arguments;
use crate::console::{self, ReadingBar};
use crate::estimating::Inquiry;

pub fn estimate(
    arguments: Arguments,
    registry: &Registry,
    instruction_set: InstructionSet,
) -> Result<()> {
    let (is_for_a_script, inquiry) = (arguments.json, Inquiry::new(arguments, registry)?);
    let bar = ReadingBar::new();
    let progress = Progress(&|share| {
        bar.show(share);
        true
    });
    let mut recordings = [inquiry.read(progress)?];
    let finder = inquiry.prepare(&mut recordings, (None, progress), registry, instruction_set)?;
    drop(bar);
    let finding = finder.solve(&recordings)?.remove(0);
    let answer = finder.answer(&recordings[0], &finding)?;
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
