// The tests that browser.rs runs, in one Chromium.

import "./stored.js";
import "./commands.js";
import "./freshness.js";
import "./fleet.js";
import "./playground.js";
