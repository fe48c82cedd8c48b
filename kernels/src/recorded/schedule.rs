//! Puts recorded operations into the order in which a GPU does them soonest.
//!
//! A division there is a chain of ten operations and a branch, across which nothing overlaps. So divisions that do not
//! depend on each other go together, and share one branch.

use super::number::{Operation, Recorded};

/// More would take too many registers.
const TOGETHER: usize = 6;

/// Puts the names of the operands in the place of each `$`.
pub fn filled(text: &str, operands: &[Recorded]) -> String {
    operands
        .iter()
        .fold(text.to_string(), |text, operand| text.replacen('$', &format!("t{}", operand.0), 1))
}

/// Those of the operations that are `pending`.
pub(super) fn statements(operations: &[Operation], mut pending: Vec<bool>) -> Vec<String> {
    let (mut depths, mut divisions, mut lines) = (Vec::<usize>::new(), Vec::new(), Vec::new());
    for (place, operation) in operations.iter().enumerate() {
        let divides = pending[place] && operation.text == "$ / $";
        depths.push(
            operation.operands.iter().map(|operand| depths[operand.0]).max().unwrap_or(0)
                + usize::from(divides),
        );
        divisions.extend(divides.then_some(place));
    }
    divisions.sort_by_key(|&place| depths[place]);
    let plain = |place: usize| {
        let Operation { text, operands, is_condition } = &operations[place];
        format!(
            "const {} t{place} = {};",
            if *is_condition { "int" } else { "double" },
            filled(text, operands)
        )
    };
    for group in
        divisions.chunk_by(|&a, &b| depths[a] == depths[b]).flat_map(|all| all.chunks(TOGETHER))
    {
        let (mut needed, mut unseen) = (Vec::new(), group.to_vec());
        while let Some(place) = unseen.pop() {
            if std::mem::take(&mut pending[place]) {
                needed.extend((!group.contains(&place)).then_some(place));
                unseen.extend(operations[place].operands.iter().map(|operand| operand.0));
            }
        }
        needed.sort();
        lines.extend(needed.into_iter().map(plain));
        let each = |form: &str| {
            let one = |&place: &usize| {
                format!("t{place} = {}", filled(form, &operations[place].operands))
            };
            Vec::from_iter(group.iter().map(one)).join(", ")
        };
        let sure = format!("sure{}", group[0]);
        lines.push(format!(
            "int {sure} = 1;\ndouble {};",
            each(&format!("quick_quotient($, $, &{sure})"))
        ));
        lines.push(format!("if (!{sure}) {};", each("sure_quotient($, $)")));
    }
    lines.extend((0..operations.len()).filter(|&place| pending[place]).map(plain));
    lines
}
