---@type vim.lsp.Config
return {
  cmd = { 'phlc', 'lsp' },
  filetypes = { 'phl', 'prism' },
  root_markers = { '.git' },
  on_attach = function(client, buffer)
    local function command(name, description, run)
      vim.api.nvim_buf_create_user_command(buffer, name, run, { desc = description, nargs = '?' })
    end
    local function execute(name, argument)
      client:exec_cmd({ title = name, command = name, arguments = { argument } }, { bufnr = buffer })
    end
    ---@param property string
    local function selection(property)
      return { uri = vim.uri_from_bufnr(buffer), property = property ~= '' and property or nil }
    end
    command('PhlcCheck', 'Check the named property, or the whole file', function(call)
      execute('phlc.check', selection(call.args))
    end)
    command('PhlcCancel', 'Stop the checks of the named property, or of the whole file', function(call)
      execute('phlc.cancel', selection(call.args))
    end)
    command('PhlcWitness', 'Open the witness of the named property in a browser', function(call)
      execute('phlc.showWitness', selection(call.args))
    end)

    -- A verdict arrives as a diagnostic, and changes the lens above its property.
    vim.api.nvim_create_autocmd({ 'BufEnter', 'DiagnosticChanged' }, {
      group = vim.api.nvim_create_augroup('phlc.lenses.' .. buffer, {}),
      buffer = buffer,
      callback = function()
        vim.lsp.codelens.refresh({ bufnr = buffer })
      end,
    })
  end,
}
