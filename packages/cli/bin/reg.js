#!/usr/bin/env node
// Not built, so that a package manager finds it to link before there is a build.
import "../dist/main.js";
