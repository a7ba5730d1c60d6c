// The page and its styles are modules because tsc, the only build step, copies no other kind of file.

export const page = `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="color-scheme" content="light dark">
    <meta name="referrer" content="no-referrer">
    <title>reg</title>
    <link rel="icon" href="assets/icon.svg">
    <link rel="stylesheet" href="assets/style.css">
    <script type="module" src="assets/main.js"></script>
  </head>
  <body>
    <noscript>The dashboard needs JavaScript.</noscript>
  </body>
</html>
`;

export const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
  <rect width="32" height="32" rx="7" fill="#3758d6"/>
  <path d="M8 10h8M12 16h9M17 22h7" stroke="#fff" stroke-width="3.5" stroke-linecap="round"/>
</svg>
`;
