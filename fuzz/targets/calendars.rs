//! Any schedule, period, zone and time is refused, or sets timers that lie ahead and go on firing.

#![no_main]

use std::time::Duration;

use libfuzzer_sys::fuzz_target;
use serde_json::json;
use statewright::Timestamp;
use statewright::verify::{Input, Simulation};
use statewright_fuzz::{loader, play, save, show};

fuzz_target!(|text: &str| {
    let mut lines = text.lines();
    let [cron, period, zone, time] = [(); 4].map(|()| lines.next().unwrap_or_default());
    let Ok(start) = time.parse::<Timestamp>() else { return };
    assert_eq!(start.to_string().parse::<Timestamp>().unwrap(), start);
    for (key, value) in [("cron", cron), ("after", period)] {
        let definition = json!({
            "timezone": zone,
            "states": [{"name": "A"}],
            "transitions": [{"from": "A", key: value, "to": null}],
        });
        let started = loader()
            .load(definition.to_string())
            .and_then(|chart| Ok((Simulation::start_at(&chart, json!({}), start)?.0, chart)));
        let (mut simulation, chart) = match started {
            Ok(started) => started,
            Err(error) => {
                show(&error);
                continue;
            }
        };
        let mut now = start;
        for _ in 0..3 {
            let Some(due) = save(&chart, &simulation).pending().first().map(|timer| timer.due()) else {
                break;
            };
            assert!(due > now || key == "after" && due == now, "{due} is not after {now}");
            play(&mut simulation, &Input::Wait(due.since(now).min(Duration::from_secs(400 * 86_400))));
            now = due.min(now + Duration::from_secs(400 * 86_400));
        }
    }
});
