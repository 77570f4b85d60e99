// The scripts that ESLint checks. The page's older scripts are left as they are.
const { configs } = require("@eslint/js");
const { browser } = require("globals");

module.exports = [
  {
    files: ["geobeam/maps/page/editor/*.js", "geobeam/maps/page/routes.js", "geobeam/maps/page/comparison.js"],
    languageOptions: { sourceType: "script", globals: browser },
    rules: configs.recommended.rules,
  },
];
