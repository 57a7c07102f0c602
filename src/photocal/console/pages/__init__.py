"""The pages, made with NiceGUI. Text from users and instruments goes into labels only, never into markup."""
