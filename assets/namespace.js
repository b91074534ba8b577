// The page's one global name. Dash loads this file first, and then the folders and their files by name.
// A script adds its functions here as it loads, and calls those of other scripts only after that.
window.sysid = { editor: {}, learn: {}, callbacks: {} };

// What Python names as ClientsideFunction("sysid", ...).
(window.dash_clientside ??= {}).sysid = sysid.callbacks;
