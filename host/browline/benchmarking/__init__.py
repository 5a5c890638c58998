"""What a model costs on a board, and what its peers cost.

A folder named `bench` would hide the public function `browline.bench`.
"""
