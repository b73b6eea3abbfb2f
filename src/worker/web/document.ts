/** The page holds nothing from the request: its script reads the link, and writes only text. */
export const uploadDocument = (nonce: string): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Upload files</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="upload.css" nonce="${nonce}">
<script type="module" src="upload.js" nonce="${nonce}"></script>
</head>
<body>
<main id="page">
<header>
<h1 id="title" dir="auto">Upload files</h1>
<p id="message" dir="auto"></p>
<dl id="terms"></dl>
</header>
<noscript><p class="notice failure">This page needs JavaScript to upload files. <span lang="zh-CN">此页面需要启用 JavaScript 才能上传文件。</span></p></noscript>
<div id="notices" role="log" aria-label="Messages"></div>
<div id="files"></div>
<footer><p id="status" role="status"></p><p id="progress"></p></footer>
</main>
</body>
</html>
`;
