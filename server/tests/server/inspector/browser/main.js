// The tests that browser.rs runs, in one Chromium.

import "./stored.js";
import "./playground.js";
