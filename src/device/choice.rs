//! Which devices there are, and which of them a rank takes.

use super::driver::{Driver, Facts};
use super::opened::Device;
use super::{cuda, opencl};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::text::size;

/// Of the free memory of a device. The rest is for its kernels and their stacks.
const USABLE_SHARE: f64 = 0.9;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Api {
    Cuda,
    OpenCl,
}

/// What `--device` says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    Cpu,
    Gpu,
    Numbered(Api, usize),
}

impl Api {
    const ALL: [Api; 2] = [Api::Cuda, Api::OpenCl];

    fn name(self) -> &'static str {
        ["cuda", "opencl"][self as usize]
    }

    /// The error says why there is none.
    fn devices(self) -> Result<Vec<Facts>> {
        let found = if self == Api::Cuda { cuda::devices() } else { opencl::devices() }?;
        if found.is_empty() { Err(Error::input("its driver finds no device")) } else { Ok(found) }
    }
}

impl std::str::FromStr for Choice {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Choice, Self::Err> {
        let text = text.to_lowercase();
        let (name, number) = text.split_once(':').unwrap_or((&text, "0"));
        match (&text[..], Api::ALL.into_iter().find(|api| api.name() == name), number.parse()) {
            ("cpu", ..) => Ok(Choice::Cpu),
            ("gpu", ..) => Ok(Choice::Gpu),
            (_, Some(api), Ok(number)) => Ok(Choice::Numbered(api, number)),
            _ => Err(
                "write cpu, gpu, or a name that `dgfv devices` lists, such as cuda:0 or opencl:0",
            ),
        }
    }
}

impl Choice {
    /// Among which the ranks of a node take turns.
    fn candidates(self) -> Result<Vec<(Api, usize, Facts)>> {
        let numbered = |api: Api| {
            Ok::<_, Error>(
                api.devices()?
                    .into_iter()
                    .enumerate()
                    .map(move |(number, facts)| (api, number, facts)),
            )
        };
        if let Choice::Numbered(api, number) = self {
            let refusal =
                |cause: String| Error::input(format!("--device {}:{number}: {cause}", api.name()));
            return match numbered(api).map_err(|cause| refusal(cause.to_string()))?.nth(number) {
                Some(found) if found.2.has_doubles => Ok(vec![found]),
                Some((.., facts)) => Err(refusal(format!(
                    "{} has no double precision, which dgfv needs",
                    facts.model
                ))),
                None => {
                    Err(refusal(format!("there is no such device, but only these:\n{}", listing())))
                }
            };
        }
        let gpus = |api| {
            Vec::from_iter(
                numbered(api)
                    .into_iter()
                    .flatten()
                    .filter(|(.., facts)| facts.is_gpu && facts.has_doubles),
            )
        };
        Api::ALL.into_iter().map(gpus).find(|found| !found.is_empty()).ok_or_else(|| {
            Error::input(format!(
                "--device gpu: there is no GPU with double precision that dgfv can use:\n{}",
                listing()
            ))
        })
    }

    /// All ranks must call it.
    pub fn open(self, comm: Comm) -> Result<Option<&'static Device>> {
        if !comm.any(self != Choice::Cpu) {
            return Ok(None);
        } else if comm.any(self == Choice::Cpu) {
            return Err(Error::input("--device: either all ranks use a device, or none does"));
        }
        let (mut candidates, (place, on_node)) =
            (comm.agree(self.candidates())?, comm.place_on_node());
        let count = candidates.len();
        let sharers = (0..on_node).filter(|other| other % count == place % count).count();
        let (api, number, facts) = candidates.swap_remove(place % count);
        let open = || {
            let driver: Box<dyn Driver> = match api {
                Api::Cuda => Box::new(cuda::Cuda::open(number, facts.units)?),
                Api::OpenCl => Box::new(opencl::OpenCl::open(number)?),
            };
            Ok((driver.free_memory()?, driver))
        };
        let (free, driver) = comm
            .agree(open().map_err(|cause: Error| {
                Error::input(format!("--device {}: {cause}", facts.name))
            }))?;
        Ok(Some(Device::new(
            facts,
            driver,
            comm.least((USABLE_SHARE * free as f64) as u64 / sharers as u64),
        )))
    }
}

/// A line for each device, or for each driver that has none.
pub fn listing() -> String {
    let line = |facts: Facts| {
        let kind = if facts.is_gpu { "GPU" } else { "no GPU" };
        let doubles =
            if facts.has_doubles { "doubles" } else { "no doubles, so dgfv cannot use it" };
        format!(
            "{:10}{} ({kind}), {}, {doubles}",
            facts.name,
            facts.model,
            size(facts.memory as f64)
        )
    };
    let lines = Api::ALL.into_iter().flat_map(|api| match api.devices() {
        Ok(devices) => Vec::from_iter(devices.into_iter().map(line)),
        Err(cause) => vec![format!("{:10}none: {cause}", api.name())],
    });
    Vec::from_iter(lines).join("\n")
}
